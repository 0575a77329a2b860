import type { Journal } from '../journal/journal.js';

/** Tells when a queue has as many undelivered messages as it may. It counts up by itself between looks at the journal. */
export class Backlog {
  #pending = new Map<string, number>();

  constructor(
    private readonly journal: Journal,
    public limit: number,
  ) {}

  /** Counts the deliveries in, or gives the queue that has no room for them. */
  admit(queues: readonly string[]): string | undefined {
    const full = queues.find((queue) => (this.#pending.get(queue) ?? 0) >= this.limit);
    if (full === undefined) for (const queue of queues) this.#pending.set(queue, (this.#pending.get(queue) ?? 0) + 1);
    return full;
  }

  /** Whether the count is close enough to the limit to be worth a fresh look. */
  get isNearLimit(): boolean {
    return [...this.#pending.values()].some((count) => count >= this.limit / 2);
  }

  async recount(): Promise<void> {
    this.#pending = new Map((await this.journal.queues.states([])).map(({ name, pending }) => [name, pending]));
  }
}
