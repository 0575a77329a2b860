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
  /** For how long nothing has been handed out or answered. */
  readonly #stillMs: number;

  constructor(private readonly situation: Situation) {
    const { standing, inHand, retry, waitedAt, now } = situation;
    const handedAt = inHand.reduce((latest, own) => Math.max(latest, own.handedAt ?? 0), 0);
    this.#stillMs = now - Math.max(standing.answeredAt, handedAt, waitedAt);
    // No probe comes sooner than that of a delivery that never failed.
    const firstProbeAt = isFailing(standing) ? probeAt(standing, { setbacks: 0 }, retry) : 0;
    const opensAt = Math.max(firstProbeAt, standing.heldUntil ?? 0);
    if (opensAt > now) this.nextAt = opensAt;
  }

  /** False if nothing can go, whatever waits. */
  get isOpen(): boolean {
    const { standing, inHand, room } = this.situation;
    if (room <= 0 || this.nextAt < Infinity) return false;
    // A crash may take long to come or to show, so the wait for one that is by itself grows with its crashes.
    const isAwaited = ({ handedAs, crashes }: Waiting): boolean =>
      handedAs !== null && this.#stillMs <= DRAIN_MS * Math.max(1, crashes);
    if (inHand.some(isAwaited)) return false;
    return !isFailing(standing) || inHand.length === 0 || this.#stillMs > DRAIN_MS;
  }

  /** Tells whether to offer more. */
  offer(delivery: Waiting): boolean {
    const { standing, retry, now } = this.situation;
    if (delivery.receipt !== null) return true;
    const dueAt = Math.max(delivery.availableAt, isFailing(standing) ? probeAt(standing, delivery, retry) : 0);
    if (dueAt > now) this.nextAt = Math.min(this.nextAt, dueAt);
    else if (isFailing(standing)) this.#offerAsProbe(delivery);
    else return this.#offerAsUsual(delivery);
    return true;
  }

  /**
   * The one that has waited longest since its last try, so that patients take turns. Of those never tried it is the
   * newest, or good deliveries would wait for a probe of each of the bad ones in front of them.
   */
  #offerAsProbe(delivery: Waiting): void {
    const [best] = this.chosen;
    if (best === undefined || delivery.handedAt === null || delivery.handedAt < (best.handedAt ?? 0))
      this.chosen = [delivery];
    this.handedAs = this.situation.inHand.length === 0 ? 'alone' : 'probe';
  }

  /** Nothing behind a suspect goes until it has had the consumers to itself. */
  #offerAsUsual(delivery: Waiting): boolean {
    const { inHand, room } = this.situation;
    const cannotBeAlone = inHand.length > 0 && this.#stillMs > DRAIN_MS;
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
