// On an ordered queue, deliveries that have come back are first in line, but not always in order.
import { sequenceOf, type Received } from '../../received.js';

/** How long the broker may take between two deliveries that have come back together. */
export const GATHER_MS = 200;

/** Collects them until a new delivery comes or no more do, and hands them on oldest first. */
export class Gathering<Held extends { received: Received }> {
  readonly #gathered: Held[] = [];
  #timer?: NodeJS.Timeout;

  /** Silence may only mean that the broker or this process is slow, so it counts once `hearFromBroker` has resolved. */
  constructor(
    private readonly hearFromBroker: () => Promise<unknown>,
    private readonly onRelease: (oldestFirst: Held[]) => void,
  ) {}

  add(held: Held, waitMs = GATHER_MS): void {
    this.hold();
    this.#gathered.push(held);
    const timer = setTimeout(() => {
      void this.hearFromBroker().then(() => this.#timer === timer && this.release());
    }, waitMs);
    this.#timer = timer;
  }

  /** Keeps what is gathered until the next `add` or `release`. */
  hold(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  release(): void {
    this.hold();
    this.onRelease(this.#gathered.splice(0).sort(byAge));
  }
}

function byAge({ received: a }: { received: Received }, { received: b }: { received: Received }): number {
  const focus = ({ headers }: Received): number => Number(headers['x-fhir-focus-index'] ?? 0);
  return (sequenceOf(a) ?? 0) - (sequenceOf(b) ?? 0) || (sequenceOf(a) === undefined ? 0 : focus(a) - focus(b));
}
