const MAX_CALLERS = 10_000;

/** A token bucket for each caller, which holds one second's worth. */
export class RateLimit {
  readonly #buckets = new Map<string, { tokens: number; at: number }>();

  admits(caller: string, perSecond: number, now = performance.now()): boolean {
    let bucket = this.#buckets.get(caller);
    if (bucket === undefined) {
      // Forgetting is safe: any bucket is full again after a second.
      if (this.#buckets.size >= MAX_CALLERS) this.#buckets.clear();
      this.#buckets.set(caller, (bucket = { tokens: perSecond, at: now }));
    }
    bucket.tokens = Math.min(perSecond, bucket.tokens + ((now - bucket.at) / 1000) * perSecond);
    bucket.at = now;
    if (bucket.tokens < 1) return false;
    bucket.tokens--;
    return true;
  }
}
