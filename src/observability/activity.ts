export interface ActivityPoint {
  /** The start of the interval. */
  at: number;
  accepted: number;
  duplicate: number;
  rejected: number;
  failed: number;
  medianMs: number | null;
  p99Ms: number | null;
}

export const INTERVAL_MS = 10_000;
const INTERVALS = 90;
const MAX_SAMPLES = 2000;

type Interval = Omit<ActivityPoint, 'medianMs' | 'p99Ms'> & { samples: number[] };

/** This gateway's last quarter of an hour, for `GET /api/status`. It needs no journal. */
export class Activity {
  readonly #intervals = new Map<number, Interval>();

  add(outcome: 'accepted' | 'duplicate' | 'rejected' | 'failed', durationMs: number, now = Date.now()): void {
    const at = now - (now % INTERVAL_MS);
    let interval = this.#intervals.get(at);
    if (interval === undefined) {
      this.#intervals.set(at, (interval = emptyInterval(at)));
      for (const start of this.#intervals.keys())
        if (start <= at - INTERVALS * INTERVAL_MS) this.#intervals.delete(start);
    }
    interval[outcome]++;
    // Reservoir sampling: each request has the same chance of being kept.
    const seen = interval.accepted + interval.duplicate + interval.rejected + interval.failed;
    const slot = seen <= MAX_SAMPLES ? seen - 1 : Math.floor(Math.random() * seen);
    if (slot < MAX_SAMPLES) interval.samples[slot] = durationMs;
  }

  points(now = Date.now()): ActivityPoint[] {
    return Array.from({ length: INTERVALS }, (_, index) => {
      const at = now - (now % INTERVAL_MS) - (INTERVALS - 1 - index) * INTERVAL_MS;
      const { samples, ...counts } = this.#intervals.get(at) ?? emptyInterval(at);
      const sorted = Float64Array.from(samples).sort();
      const quantile = (share: number): number | null => sorted[Math.floor(share * sorted.length)] ?? null;
      return { ...counts, medianMs: quantile(0.5), p99Ms: quantile(0.99) };
    });
  }
}

function emptyInterval(at: number): Interval {
  return { at, accepted: 0, duplicate: 0, rejected: 0, failed: 0, samples: [] };
}
