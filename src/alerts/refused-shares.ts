// The share of each channel's messages that this gateway has refused in the last ten minutes.
import type { Metrics } from '../observability/metrics.js';

type Totals = Map<string, { all: number; refused: number }>;

const WINDOW_MS = 600_000;

export class RefusedShares {
  readonly #samples: { at: number; totals: Totals }[];
  readonly #startedAt = Date.now();

  constructor(private readonly metrics: Metrics) {
    this.#samples = [{ at: this.#startedAt, totals: new Map() }];
  }

  /** Each call takes a sample too. Null for a channel with no message yet, while an earlier run's may still count. */
  async at(now: number): Promise<Map<string, number | null>> {
    const totals: Totals = new Map();
    for (const { labels, value } of (await this.metrics.messages.get()).values) {
      const { all = 0, refused = 0 } = totals.get(String(labels.channel)) ?? {};
      const isRefused = labels.outcome === 'rejected' || labels.outcome === 'failed';
      totals.set(String(labels.channel), { all: all + value, refused: refused + (isRefused ? value : 0) });
    }
    this.#samples.push({ at: now, totals });
    while ((this.#samples[1]?.at ?? now) <= now - WINDOW_MS) this.#samples.shift();
    const shares = new Map<string, number | null>();
    for (const [channel, { all, refused }] of totals) {
      const before = this.#samples[0]?.totals.get(channel) ?? { all: 0, refused: 0 };
      if (all > before.all) shares.set(channel, (refused - before.refused) / (all - before.all));
      else shares.set(channel, now - this.#startedAt < WINDOW_MS ? null : 0);
    }
    return shares;
  }
}
