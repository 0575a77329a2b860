// Acts on the outcome of a delivery, whichever way it went out.
import type { Effect } from '../journal/deliveries/outcomes.js';
import type { Journal } from '../journal/journal.js';
import { wentOutTracked, type DeliveryRecord, type Outcome } from '../journal/records.js';
import type { Monitor } from '../observability/monitor.js';
import { isDestination, type DestinationKind, type WayOut } from './ways-out.js';

export interface Origin {
  via: 'amqp' | 'pull' | 'callback' | DestinationKind;
  /** For the log, where a consumer's own reason must not go. By default it is the outcome's name. */
  cause?: string;
}

export class Settler {
  constructor(
    private readonly journal: Journal,
    private readonly monitor: Monitor,
    /** Asked each time, as a reload can change it. */
    private readonly wayOut: (queue: string) => WayOut,
  ) {}

  /**
   * The delivery's `receipt`, or with none its `attempts`, says which handing-out the outcome is about.
   * False if that one is over, and nothing has changed.
   */
  async settle(delivery: DeliveryRecord, outcome: Outcome, { via, cause = outcome.kind }: Origin): Promise<boolean> {
    const { journal, monitor } = this;
    const { queue, receipt = null } = delivery;
    const way = this.wayOut(queue);
    const wasTracked = wentOutTracked(delivery);
    const effect = await (wasTracked
      ? journal.tracking.settle({
          delivery,
          receipt,
          outcome,
          retry: way.retry,
          cause: isDestination(via) ? cause : undefined,
        })
      : this.#settleUntracked(delivery, outcome, way));
    if (effect === undefined) return false;
    if (effect.state === 'delivered') monitor.delivered([delivery], via);
    else if (effect.state !== 'pending') monitor.dead(delivery, effect.state);
    else if (wasTracked || outcome.kind === 'retry') monitor.retried(delivery, cause);
    if (effect.isFailing === true) monitor.log('error', 'queue failing', { queue, reason: cause });
    if (effect.isFailing === false) monitor.log('info', 'queue recovered', { queue });
    return true;
  }

  /** An ack that quotes no receipt is about any handing-out. It counts even after that has ended, as the work was done. */
  async acknowledge(delivery: DeliveryRecord, origin: Origin): Promise<void> {
    await this.settle({ ...delivery, receipt: null }, { kind: 'done' }, origin);
  }

  /** Those of tracked queues whose lease has run out. */
  async settleLapsed(): Promise<void> {
    const crash: Outcome = { kind: 'retry', isCrash: true };
    const origin: Origin = { via: 'pull', cause: 'the lease ran out' };
    const lapsed = await this.journal.tracking.lapsed();
    await Promise.all(lapsed.map((delivery) => this.settle(delivery, crash, origin)));
  }

  async #settleUntracked(delivery: DeliveryRecord, outcome: Outcome, way: WayOut): Promise<Effect | undefined> {
    const { deliveries } = this.journal;
    if (outcome.kind === 'done') {
      if (delivery.state === 'delivered') return undefined;
      await deliveries.acknowledge(delivery.id, way.isOrdered ? delivery.queue : undefined);
      return { state: 'delivered' };
    }
    if (outcome.kind === 'unavailable') return (await deliveries.release(delivery)) ? { state: 'pending' } : undefined;
    if (outcome.kind === 'retry' && delivery.attempts < way.retry.attempts) {
      await deliveries.retryLater(delivery, outcome.delayMs ?? 0, outcome.reason);
      return { state: 'pending' };
    }
    const reason = outcome.kind === 'retry' ? 'exhausted' : (outcome.as ?? 'rejected');
    return { state: await deliveries.deadLetter(delivery, { reason, detail: outcome.reason }) };
  }
}
