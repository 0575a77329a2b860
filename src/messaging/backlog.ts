import type { Journal } from '../journal/journal.js';

/** Tells when a queue has as many undelivered messages as it may. It counts up by itself between looks at the journal. */
export class Backlog {
  #pending = new Map<string, number>();
  /** When a sender's message last asked for room. */
  lastAdmitAt = 0;

  constructor(
    private readonly journal: Journal,
    public limit: number,
  ) {}

  /** Counts the deliveries in, or gives the queue that has no room for them. */
  admit(queues: readonly string[]): string | undefined {
    this.lastAdmitAt = Date.now();
    const full = queues.find((queue) => (this.#pending.get(queue) ?? 0) >= this.limit);
    if (full === undefined) for (const queue of queues) this.#pending.set(queue, (this.#pending.get(queue) ?? 0) + 1);
    return full;
  }

  /** Takes a queue's count from someone who has just looked at the journal. */
  correct(queue: string, pending: number): void {
    this.#pending.set(queue, pending);
  }

  /** Whether the count is close enough to the limit to be worth a fresh look. */
  get isNearLimit(): boolean {
    return [...this.#pending.values()].some((count) => count >= this.limit / 2);
  }

  async recount(): Promise<void> {
    this.#pending = new Map((await this.journal.queues.states([])).map(({ name, pending }) => [name, pending]));
  }
}
