// What a relay publishes next, and what RabbitMQ's confirm then means.
import { BLANK_MS, type Depth } from '../../journal/deliveries/broker-marks.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery } from '../../journal/records.js';
import { DEAD, REPLIES_QUEUE } from '../../amqp/names.js';
import type { Monitor } from '../../observability/monitor.js';
import type { WayOut } from '../ways-out.js';

export interface Outbox {
  /** Under load, rounds no shorter than this let deliveries share their queries and marks. A lone one leaves at once. */
  readonly minRoundMs: number;
  /** Those that are not confirmed come again. */
  next(max: number, lookAgainAt: (time: number) => void): Promise<DueDelivery[]>;
  confirm(deliveries: DueDelivery[]): Promise<void>;
}

export interface OutboxDependencies {
  journal: Journal;
  monitor: Monitor;
  wayOut: (queue: string) => WayOut;
  depthOf: (queue: string) => Depth | undefined;
}

/** Enough to keep consumers busy. The rest of a backlog waits in the journal. */
export const MAX_IN_HAND = 500;
const MIN_ROUND_MS = 25;
const CHECK_MS = 1000;

/** With no receipts, RabbitMQ is responsible for a delivery from its confirm on. */
export function untrackedOutbox(queue: string, { journal, monitor }: OutboxDependencies): Outbox {
  return {
    minRoundMs: MIN_ROUND_MS,
    next: (max) => journal.deliveries.pending(queue, max),
    confirm: async (deliveries) => {
      await journal.deliveries.markPublished(deliveries.map(({ id }) => id));
      monitor.delivered(deliveries, 'amqp');
    },
  };
}

/** With receipts, RabbitMQ only carries. */
export class TrackedOutbox implements Outbox {
  #inHand = 0;
  #checkedAt = 0;
  #waitedAt = Date.now();

  constructor(
    private readonly queue: string,
    private readonly dependencies: OutboxDependencies,
    /** Fails if the queue has been deleted, and the relay then declares it again. */
    private readonly countReady: (queue: string) => Promise<number>,
  ) {}

  /** The more are in hand, the more a round costs, and the less a consumer is waiting for it. */
  get minRoundMs(): number {
    return (MIN_ROUND_MS * this.#inHand) / MAX_IN_HAND;
  }

  async next(max: number, lookAgainAt: (time: number) => void): Promise<DueDelivery[]> {
    const { journal, wayOut } = this.dependencies;
    if (this.#inHand > 0 && Date.now() - this.#checkedAt >= CHECK_MS) await this.#check();
    const ask = { max, maxInHand: MAX_IN_HAND, waitedAt: this.#waitedAt, ...wayOut(this.queue) };
    const { deliveries, inHand, nextAt } = await journal.tracking.handOut(this.queue, ask);
    this.#inHand = inHand;
    lookAgainAt(nextAt);
    return deliveries;
  }

  confirm(deliveries: DueDelivery[]): Promise<void> {
    return this.dependencies.journal.tracking.markCarried(deliveries);
  }

  /** With no message, no consumer and no receipt on its way, nothing can be in a consumer's hands: it was lost. */
  async #check(): Promise<void> {
    const { queue, countReady } = this;
    const { journal, monitor, depthOf } = this.dependencies;
    this.#checkedAt = Date.now();
    if ((await countReady(queue)) > 0) this.#waitedAt = Date.now();
    const { at = 0, blankSince = Infinity } = depthOf(queue) ?? {};
    if (at - blankSince < BLANK_MS || (await countReady(REPLIES_QUEUE)) + (await countReady(DEAD)) > 0) return;
    const count = await journal.tracking.republish(queue, { before: at - BLANK_MS, ready: 0, isRelayed: true });
    const reason = 'They had no receipt, and RabbitMQ had neither them nor a consumer';
    if (count > 0) monitor.log('warn', 'republished', { queue, count, reason });
  }
}
