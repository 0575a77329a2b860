import type { Journal } from '../journal/journal.js';
import type { DeliveryRecord } from '../journal/records.js';
import type { Monitor } from '../observability/monitor.js';
import { headersOf, type DeliverySettings, type Headers } from './headers.js';

export interface PulledDelivery {
  id: string;
  headers: Headers;
  contentType: string;
  body: string;
  /** From 1. */
  attempt: number;
  expectsReply: boolean;
  leaseSeconds: number;
}

export interface Nack {
  requeue: boolean;
  isInvalidReply: boolean;
  delayMs: number;
  detail?: string;
}

/** The way out of the journal when there is no broker: consumers lease deliveries and settle them. */
export class Pull {
  constructor(
    private readonly journal: Journal,
    private readonly monitor: Monitor,
    private readonly settings: DeliverySettings,
  ) {}

  async receive(
    queue: string,
    ask: { max: number; waitMs: number; leaseMs: number },
    signal: AbortSignal,
  ): Promise<PulledDelivery[]> {
    const { maxAttempts, isOrdered } = this.settings;
    const leased = await this.journal.watch(`queue ${queue}`, ask.waitMs, signal, async () => {
      const found = await this.journal.deliveries.lease(queue, {
        max: ask.max,
        durationMs: ask.leaseMs,
        maxAttempts,
        isOrdered: isOrdered(queue),
      });
      return found.length > 0 ? found : undefined;
    });
    // A caller that has gone will never see these, so they must not cost a try or wait for the lease to run out.
    if (signal.aborted) {
      for (const delivery of leased ?? []) await this.journal.deliveries.release(delivery);
      return [];
    }
    return (leased ?? []).map((delivery) => ({
      id: delivery.id,
      headers: headersOf(delivery, this.settings),
      contentType: delivery.contentType,
      body: delivery.body.toString(),
      attempt: delivery.attempts,
      expectsReply: delivery.expectsReply === 1,
      leaseSeconds: ask.leaseMs / 1000,
    }));
  }

  async acknowledge(delivery: DeliveryRecord): Promise<void> {
    if (delivery.state === 'delivered') return;
    const { id, queue } = delivery;
    await this.journal.deliveries.acknowledge(id, this.settings.isOrdered(queue) ? queue : undefined);
    this.monitor.delivered([delivery], 'pull');
  }

  async refuse(delivery: DeliveryRecord, { requeue, isInvalidReply, delayMs, detail }: Nack): Promise<void> {
    if (requeue && delivery.attempts < this.settings.maxAttempts) {
      await this.journal.deliveries.retryLater(delivery, delayMs);
      this.monitor.retried(delivery, 'nack');
      return;
    }
    const reason = requeue ? 'exhausted' : isInvalidReply ? 'invalid-reply' : 'rejected';
    await this.journal.deliveries.deadLetter(delivery, { reason, detail });
    this.monitor.dead(delivery, reason);
  }
}
