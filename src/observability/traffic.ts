// The traffic of all gateways. The journal counts what it stores; each gateway adds its answer times and its failures.
import type { Journal } from '../journal/journal.js';
import { MINUTE_MS, type TrafficCount } from '../journal/messages/traffic.js';
import type { ActivityPoint } from './activity.js';

// A stored format: band n has the answer times up to this ratio to the power of n, in milliseconds.
const BAND_RATIO = 1.2;

/** What this gateway has not written to the journal yet. */
export class UnsavedTraffic {
  #counts = new Map<string, TrafficCount>();

  add(isFailed: boolean, durationMs: number, now = Date.now()): void {
    const at = now - (now % MINUTE_MS);
    const band = Math.max(0, Math.ceil(Math.log(durationMs) / Math.log(BAND_RATIO)));
    this.#count({ at, name: String(band), messages: 1 });
    if (isFailed) this.#count({ at, name: 'failed', messages: 1 });
  }

  /** What cannot be written is kept for the next try, so that an outage of the journal shows afterwards. */
  async saveTo({ traffic }: Journal): Promise<void> {
    const counts = [...this.#counts.values()];
    if (counts.length === 0) return;
    this.#counts = new Map();
    try {
      await traffic.add(counts);
    } catch (error) {
      for (const count of counts) this.#count(count);
      throw error;
    }
  }

  #count(count: TrafficCount): void {
    const key = `${count.at} ${count.name}`;
    const known = this.#counts.get(key);
    if (known === undefined) this.#counts.set(key, count);
    else known.messages += count.messages;
  }
}

/** The latest intervals, the last of which has not ended. */
export async function trafficPoints(
  journal: Journal,
  { intervalMs, intervals }: { intervalMs: number; intervals: number },
  now = Date.now(),
): Promise<ActivityPoint[]> {
  await journal.senders.addUp(now);
  const since = now - (now % intervalMs) - (intervals - 1) * intervalMs;
  const counts = await journal.traffic.list(since, intervalMs);
  return Array.from({ length: intervals }, (_, index) => {
    const at = since + index * intervalMs;
    const own = counts.filter((count) => count.at === at);
    const countOf = (outcome: string): number => own.find(({ name }) => name === outcome)?.messages ?? 0;
    const bands = own.filter(({ name }) => /^\d/.test(name)).sort((a, b) => Number(a.name) - Number(b.name));
    return {
      at,
      accepted: countOf('accepted'),
      duplicate: countOf('duplicate'),
      rejected: countOf('rejected'),
      failed: countOf('failed'),
      medianMs: quantileOf(bands, 0.5),
      p99Ms: quantileOf(bands, 0.99),
    };
  });
}

/** The upper end of the band in which it lies. */
function quantileOf(bands: readonly TrafficCount[], share: number): number | null {
  let left = share * bands.reduce((sum, { messages }) => sum + messages, 0);
  for (const { name, messages } of bands) {
    left -= messages;
    if (left <= 0) return Math.round(BAND_RATIO ** Number(name) * 10) / 10;
  }
  return null;
}
