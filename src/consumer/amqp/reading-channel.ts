// The channel on which deliveries come. A subscription's prefetch is fixed, so to change the prefetch is to start a
// second subscription and cancel the first.
import { once, setMaxListeners } from 'node:events';
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { ATTEMPT_HEADER } from '../../amqp/names.js';
import { briefly } from '../../amqp/subscription.js';
import { hasReceipt, isOrdered, type Received } from '../received.js';

export interface Arrival {
  message: ConsumeMessage;
  received: Received;
  /** Of the subscription that brought it. */
  prefetch: number;
  /** False if that subscription is being replaced, so that a late delivery changes nothing. */
  isCurrent: boolean;
}

/** Read from RabbitMQ 4.3. Older brokers ignore it here, and from 3.12 take it from the queue's policy. */
const CONSUMER_ARGUMENTS = { 'x-consumer-timeout': { '!': 'long', value: 24 * 24 * 3600 * 1000 } };

export class ReadingChannel {
  /** How many deliveries have come. */
  deliveries = 0;
  /** The prefetch that `resubscribe` was last asked for. */
  prefetch = 0;
  /** The tag of a second subscription, which waits in line on a single-active queue. Any change ends it. */
  spare?: string;
  readonly #closed = new AbortController();
  readonly #ended = new AbortController();
  /** The tag of the present subscription, once the changes that were asked for are made. */
  #present: Promise<string | undefined> = Promise.resolve(undefined);
  #generation = 0;
  #tags = 0;
  #hasHadOrdered = false;
  #isLatestTracked = false;
  /** The ordered deliveries with no receipt that are not settled. */
  readonly #heldInOrder = new Set<ConsumeMessage>();
  #failure?: Error;

  constructor(
    readonly amqp: ConfirmChannel,
    private readonly queue: string,
    readonly onArrival: (arrival: Arrival) => void,
  ) {
    setMaxListeners(0, this.closed, this.ended);
    amqp.on('error', (error: Error) => (this.#failure = error));
    amqp.on('close', () => {
      this.#closed.abort();
      this.end();
    });
  }

  /** Aborts when the channel has closed, and the broker has taken back what was not settled. */
  get closed(): AbortSignal {
    return this.#closed.signal;
  }

  /** Aborts when no handler is to be started any more. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /**
   * Whether the queue's order rests on this channel. A cancel would then hand the queue to a standby while earlier
   * deliveries are still here, or on their way. A close returns them first. When the queue gains receipts, this
   * lasts until the older deliveries are settled.
   */
  get keepsOrder(): boolean {
    return this.#isLatestTracked ? this.#heldInOrder.size > 0 : this.#hasHadOrdered;
  }

  /** Whether the latest delivery was a tracked one. */
  get isTracked(): boolean {
    return this.#isLatestTracked;
  }

  /** Resolves, with its tag, when the subscription is no longer being changed. */
  get present(): Promise<string | undefined> {
    return this.#present;
  }

  end(): void {
    this.#ended.abort();
  }

  /** Runs after the changes that were asked for earlier. `change` takes and gives the tag of the present subscription. */
  queueChange(change: (tag: string | undefined) => Promise<string | undefined>): void {
    this.#present = this.#present.then(change).catch((error: unknown) => {
      if (!this.ended.aborted) this.#failure ??= error as Error;
      this.end();
      return undefined;
    });
  }

  /** Adds a subscription beside the present one, and gives its tag. */
  async subscribe(
    prefetch: number,
    listener: (arrival: Omit<Arrival, 'isCurrent'>) => void,
    priority?: number,
  ): Promise<string> {
    await this.amqp.prefetch(prefetch);
    const onMessage = (message: ConsumeMessage | null): void => {
      // The broker sends null when it cancels the subscription, as it does when the queue is deleted.
      if (message === null) return this.end();
      const received = receivedOf(message);
      this.#noteArrival(message, received);
      // After the end, a tracked delivery is given back with a receipt, and any other by the close.
      if (!this.ended.aborted || hasReceipt(received)) listener({ message, received, prefetch });
    };
    // When a channel closes, the broker puts back what its subscriptions hold in the order of their tags.
    const consumerTag = `fhir-${String(++this.#tags).padStart(9, '0')}`;
    await this.amqp.consume(this.queue, onMessage, { consumerTag, priority, arguments: CONSUMER_ARGUMENTS });
    return consumerTag;
  }

  /** Replaces the present subscription. `beforeCancel` runs while both exist. */
  async resubscribe(prefetch: number, beforeCancel?: () => Promise<void>): Promise<void> {
    const generation = ++this.#generation;
    this.prefetch = prefetch;
    this.queueChange(async (old) => {
      if (this.ended.aborted) return old;
      await this.#dropSpare();
      const tag = await this.subscribe(prefetch, (arrival) =>
        this.onArrival({ ...arrival, isCurrent: generation === this.#generation }),
      );
      await beforeCancel?.();
      const mustKeepPlace = this.keepsOrder && this.#ended.signal.aborted;
      if (old !== undefined && !mustKeepPlace) await this.amqp.cancel(old);
      return tag;
    });
    await this.#present;
  }

  noteSettled(message: ConsumeMessage): void {
    this.#heldInOrder.delete(message);
  }

  /** From now on, what the present subscription brings is not current. */
  retire(): void {
    this.#generation++;
  }

  /** Asks for no more deliveries. Those in hand can still be settled. */
  cancel(): Promise<void> {
    this.queueChange(async (tag) => {
      await this.#dropSpare();
      if (tag !== undefined) await this.amqp.cancel(tag);
      return undefined;
    });
    return briefly(this.#present, this.closed);
  }

  /** Throws the fault that ended the reading, if one did. */
  async close(): Promise<void> {
    await briefly(this.amqp.close(), this.closed);
    this.#closed.abort();
    if (this.#failure !== undefined) throw this.#failure;
  }

  #noteArrival(message: ConsumeMessage, received: Received): void {
    this.deliveries++;
    this.#isLatestTracked = hasReceipt(received);
    if (this.#isLatestTracked || !isOrdered(received)) return;
    this.#hasHadOrdered = true;
    this.#heldInOrder.add(message);
  }

  async #dropSpare(): Promise<void> {
    const { spare } = this;
    this.spare = undefined;
    if (spare !== undefined) await this.amqp.cancel(spare);
  }
}

export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}

function receivedOf({ properties, content }: ConsumeMessage): Received {
  const { headers = {} } = properties;
  const { messageId = '', contentType = '', replyTo } = properties as unknown as Partial<Record<string, string>>;
  return {
    id: messageId,
    headers,
    contentType,
    body: content.toString(),
    attempt: Number(headers[ATTEMPT_HEADER] ?? Number(headers['x-delivery-count'] ?? 0) + 1),
    expectsReply: replyTo !== undefined,
  };
}
