import type { Journal } from '../journal/journal.js';
import { headersOf, type DeliverySettings, type Headers } from './headers.js';
import { leaseDue } from './lease.js';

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

export interface Ask {
  max: number;
  waitMs: number;
  leaseMs: number;
}

/** The way out of the journal over HTTP: consumers lease deliveries. */
export class Pull {
  constructor(
    private readonly journal: Journal,
    private readonly settings: DeliverySettings,
  ) {}

  async receive(queue: string, ask: Ask, signal: AbortSignal): Promise<PulledDelivery[]> {
    let way = this.settings.wayOut(queue);
    const leased = await this.journal.watch(`queue ${queue}`, ask.waitMs, signal, async (lookAgainAt) => {
      // A reload can move the queue to RabbitMQ during the wait.
      way = this.settings.wayOut(queue);
      if (way.via !== 'pull') return [];
      const found = await leaseDue(this.journal, queue, way, ask, lookAgainAt);
      return found.length > 0 ? found : undefined;
    });
    // A caller that has gone will never see these, so they must not cost a try or wait for the lease to run out.
    if (signal.aborted) {
      for (const delivery of leased ?? []) await this.journal.deliveries.release(delivery);
      return [];
    }
    return (leased ?? []).map((delivery) => ({
      id: delivery.id,
      headers: headersOf(delivery, this.settings.baseUrl, way),
      contentType: delivery.contentType,
      body: delivery.body.toString(),
      attempt: delivery.attempts,
      expectsReply: delivery.expectsReply === 1,
      leaseSeconds: ask.leaseMs / 1000,
    }));
  }
}
