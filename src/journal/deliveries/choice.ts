// Which deliveries of a tracked queue go out next.
import type { Tracked } from '../records.js';
import { isFailing, isSuspect, probeAt, type Retry, type Standing } from './standing.js';
import type { Waiting } from './waiting.js';

export interface Situation {
  standing: Standing;
  inHand: readonly Waiting[];
  retry: Retry;
  /** How many may go. */
  room: number;
  /** When deliveries were last seen waiting in RabbitMQ. Until then those in hand were not with a consumer. */
  waitedAt: number;
  now: number;
}

/** How long a queue with no outcomes waits for those in hand, before it takes them to hang and goes on beside them. */
export const DRAIN_MS = 10_000;

/** Is offered, oldest first, the deliveries that wait for no earlier one, and keeps those that are to go. */
export class Choice {
  chosen: Waiting[] = [];
  handedAs: Tracked['handedAs'] = null;
  /** When the first of those that were passed over for a delay may go. */
  nextAt = Infinity;
  readonly #isStalled: boolean;

  constructor(private readonly situation: Situation) {
    const { standing, inHand, waitedAt, now } = situation;
    const handedAt = inHand.reduce((latest, own) => Math.max(latest, own.handedAt ?? 0), 0);
    this.#isStalled = now - Math.max(standing.answeredAt, handedAt, waitedAt) > DRAIN_MS;
  }

  /** False if nothing can go, whatever waits. */
  get isOpen(): boolean {
    const { standing, inHand, room } = this.situation;
    if (room <= 0 || inHand.some(({ handedAs }) => handedAs !== null)) return false;
    return !isFailing(standing) || inHand.length === 0 || this.#isStalled;
  }

  /** Tells whether to offer more. */
  offer(delivery: Waiting): boolean {
    const { standing, retry, now } = this.situation;
    if (delivery.receipt !== null) return true;
    const dueAt = Math.max(delivery.availableAt, isFailing(standing) ? probeAt(standing, delivery, retry) : 0);
    if (dueAt <= now) return isFailing(standing) ? this.#offerAsProbe(delivery) : this.#offerAsUsual(delivery);
    this.nextAt = Math.min(this.nextAt, dueAt);
    // Behind one that never failed and must wait, all must.
    return !isFailing(standing) || delivery.handedAt !== null;
  }

  /** The one that has waited longest since its last try, so that patients take turns. */
  #offerAsProbe(delivery: Waiting): boolean {
    const [best] = this.chosen;
    if (best === undefined || (delivery.handedAt ?? 0) < (best.handedAt ?? 0)) this.chosen = [delivery];
    this.handedAs = this.situation.inHand.length === 0 ? 'alone' : 'probe';
    return delivery.handedAt !== null;
  }

  /** Nothing behind a suspect goes until it has had the consumers to itself. */
  #offerAsUsual(delivery: Waiting): boolean {
    const { inHand, room } = this.situation;
    const cannotBeAlone = inHand.length > 0 && this.#isStalled;
    if (!isSuspect(delivery) || cannotBeAlone) {
      this.chosen.push(delivery);
      return this.chosen.length < room;
    }
    if (inHand.length === 0 && this.chosen.length === 0) {
      this.chosen.push(delivery);
      this.handedAs = 'alone';
    }
    return false;
  }
}
