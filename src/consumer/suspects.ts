// A crash costs a try for every delivery in hand, so those that keep coming back are tried alone.
import { isOrdered, maxAttemptsOf, type Received } from './received.js';

const MAX_REMEMBERED = 10_000;

/** With one try in all, no delivery ever comes back, and there is nothing to tell apart. */
export function isLastTry(received: Received): boolean {
  return received.attempt > 1 && received.attempt >= (maxAttemptsOf(received) ?? Infinity);
}

/** Knows which deliveries may have killed a process. */
export class Suspects {
  /** The try that this process last saw of each, and outlived. */
  readonly #outlived = new Map<string, number>();

  /** The first crash is put down to chance, if there are tries to spare. */
  includes(received: Received): boolean {
    const { id, attempt } = received;
    const from = (maxAttemptsOf(received) ?? 0) >= 5 ? 3 : 2;
    return attempt >= from && this.#outlived.get(id) !== attempt - 1;
  }

  /** For a delivery that comes back for a known cause: its handler threw, or the connection was lost. */
  clear({ id, attempt }: Received): void {
    this.#outlived.delete(id);
    this.#outlived.set(id, attempt);
    const [oldest = ''] = this.#outlived.keys();
    if (this.#outlived.size > MAX_REMEMBERED) this.#outlived.delete(oldest);
  }

  /**
   * Over RabbitMQ a delivery that comes back alone goes behind the others that came back. On an ordered queue they
   * therefore stay together until their last try, after which nothing comes back.
   */
  includesOverAmqp(received: Received): boolean {
    return isOrdered(received) ? isLastTry(received) : this.includes(received);
  }
}
