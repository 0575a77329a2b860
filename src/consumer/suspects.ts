// A crash costs a try for every delivery in hand, so those that keep coming back are tried alone.
import { maxAttemptsOf, type Received } from './received.js';

const MAX_REMEMBERED = 10_000;

/** With one try in all, no delivery ever comes back, and there is nothing to tell apart. */
export function isLastTry(received: Received): boolean {
  return received.attempt > 1 && received.attempt >= (maxAttemptsOf(received) ?? Infinity);
}

/** The first crash is put down to chance, if there are tries to spare. */
export function firstTryAlone(received: Received): number {
  return (maxAttemptsOf(received) ?? 0) >= 5 ? 3 : 2;
}

/** Knows which deliveries may have killed a process. */
export class Suspects {
  /** The try that this process last saw of each, and outlived. */
  readonly #outlived = new Map<string, number>();

  includes(received: Received): boolean {
    const { id, attempt } = received;
    return attempt >= firstTryAlone(received) && this.#outlived.get(id) !== attempt - 1;
  }

  /** For a delivery that comes back for a known cause: its handler threw, or the connection was lost. */
  clear({ id, attempt }: Received): void {
    this.#outlived.delete(id);
    this.#outlived.set(id, attempt);
    const [oldest = ''] = this.#outlived.keys();
    if (this.#outlived.size > MAX_REMEMBERED) this.#outlived.delete(oldest);
  }
}
