// Takes deliveries from one channel. It starts with a prefetch of 1, as a crash costs a try for everything in hand and
// the next delivery may be the one that caused the last crash. A consumer's prefetch is fixed, so to widen it is to
// start a second consumer and cancel the first.
import { setMaxListeners } from 'node:events';
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { briefly } from '../amqp/subscription.js';
import { isOrdered, maxAttemptsOf, sequenceOf, type Feed, type Received } from './received.js';
import { isLastTry, type Suspects } from './suspects.js';
import { ALONE_MS, type Turn } from './turns.js';

export interface InHand {
  message: ConsumeMessage;
  received: Received;
  channel: ConfirmChannel;
  /** Aborts when the channel has closed, and the broker will deliver the message again. */
  closed: AbortSignal;
  /** Runs when the work is done, before the message is settled. */
  beforeSettling?: () => Promise<void>;
}

export interface ReaderDependencies {
  feed: Feed;
  suspects: Suspects;
  handle: (inHand: InHand, turn: Turn) => Promise<void>;
  countConsumers: () => Promise<number | undefined>;
}

/** Brokers before 3.12 ignore it. */
const CONSUMER_ARGUMENTS = { 'x-consumer-timeout': 24 * 24 * 3600 * 1000 };
const GATHER_MS = 200;
const STANDBY_MS = 1000;

/** How many deliveries are in hand at most. On an ordered queue, those that wait must leave room for other patients. */
function prefetchFor(received: Received, concurrency: number): number {
  const canWait = isOrdered(received) && maxAttemptsOf(received) !== 1;
  return Math.min(canWait ? Math.max(500, 16 * concurrency) : concurrency, 65_535);
}

export class AmqpReader {
  readonly #closed = new AbortController();
  /** Aborts when no handler is to be started any more. */
  readonly #ended = new AbortController();
  readonly #inHand = new Map<InHand, Promise<void>>();
  /** The present consumer, and each change of it in turn. */
  #consumer: Promise<{ tag: string } | undefined> = Promise.resolve(undefined);
  /** Counts the consumers, so that a late delivery to an old one changes nothing. */
  #generation = 0;
  #deliveries = 0;
  #isOrdered = false;
  #failure?: Error;
  #gathered?: InHand[];
  #gatherTimer?: NodeJS.Timeout;
  #standbyTimer?: NodeJS.Timeout;

  constructor(
    private readonly channel: ConfirmChannel,
    private readonly dependencies: ReaderDependencies,
  ) {
    setMaxListeners(0, this.#closed.signal, this.#ended.signal);
  }

  /** Resolves when the channel has closed, whatever the handlers do, or when the consumer has stopped. */
  async read(): Promise<void> {
    const { feed, suspects } = this.dependencies;
    const end = (): void => this.#ended.abort();
    const [ended, closed] = [aborted(this.#ended.signal), aborted(this.#closed.signal)];
    this.channel.on('error', (error: Error) => (this.#failure = error));
    this.channel.on('close', () => (this.#closed.abort(), end()));
    feed.signal.addEventListener('abort', end);
    if (feed.signal.aborted) end();
    else void this.#change(1);
    await ended;
    feed.signal.removeEventListener('abort', end);
    clearTimeout(this.#gatherTimer);
    clearTimeout(this.#standbyTimer);
    for (const { received } of this.#inHand.keys()) suspects.clear(received);
    // Or the last ack would draw another message, which would go back with a try spent. But a cancel would hand an
    // ordered queue to the standby while earlier deliveries are still here.
    if (!this.#isOrdered) await this.#cancel();
    if (feed.signal.aborted) await Promise.race([Promise.all(this.#inHand.values()), closed]);
    await briefly(this.channel.close(), this.#closed.signal);
    this.#closed.abort();
    if (this.#failure !== undefined) throw this.#failure;
  }

  #cancel(): Promise<void> {
    const cancelling = this.#consumer.then(async (consumer) => {
      if (consumer !== undefined) await this.channel.cancel(consumer.tag);
      return undefined;
    });
    this.#consumer = cancelling.catch(() => undefined);
    return briefly(cancelling, this.#closed.signal);
  }

  /** Replaces the consumer. `beforeCancel` runs while both exist. */
  async #change(prefetch: number, beforeCancel?: () => Promise<void>): Promise<void> {
    const generation = ++this.#generation;
    const onMessage = (message: ConsumeMessage | null): void => {
      // The broker sends null when it cancels the consumer, as it does when the queue is deleted.
      if (message === null) this.#ended.abort();
      else if (!this.#ended.signal.aborted) this.#receive(message, prefetch, generation === this.#generation);
    };
    this.#consumer = this.#consumer
      .then(async (old) => {
        if (this.#ended.signal.aborted) return old;
        await this.channel.prefetch(prefetch);
        const options = { arguments: CONSUMER_ARGUMENTS };
        const { consumerTag } = await this.channel.consume(this.dependencies.feed.queue, onMessage, options);
        await beforeCancel?.();
        if (old !== undefined && !(this.#isOrdered && this.#ended.signal.aborted)) await this.channel.cancel(old.tag);
        return { tag: consumerTag };
      })
      .catch((error: unknown) => {
        if (!this.#ended.signal.aborted) this.#failure ??= error as Error;
        this.#ended.abort();
        return undefined;
      });
    await this.#consumer;
  }

  #receive(message: ConsumeMessage, prefetch: number, isCurrent: boolean): void {
    const { feed, suspects } = this.dependencies;
    const received = receivedOf(message);
    const inHand: InHand = { message, received, channel: this.channel, closed: this.#closed.signal };
    clearTimeout(this.#standbyTimer);
    this.#deliveries++;
    this.#isOrdered ||= isOrdered(received);
    if (feed.concurrency === 1) {
      // Nothing else is in hand, so a consumer that stops can cancel first, and the last ack draws no other message.
      inHand.beforeSettling = () => (feed.signal.aborted ? this.#cancel() : Promise.resolve());
      void this.#start(inHand, false);
    } else if (prefetch > 1 || !isCurrent) {
      if (this.#isOrdered) this.#gather(inHand);
      else if (suspects.includesOverAmqp(received)) void this.#narrowFor(inHand, isCurrent);
      else void this.#start(inHand, false);
    } else if (suspects.includesOverAmqp(received)) this.#startSuspect(inHand);
    else if (this.#isOrdered) void this.#widenInOrder(inHand);
    else {
      void this.#change(feed.concurrency);
      void this.#start(inHand, false);
    }
  }

  #start(inHand: InHand, isAlone: boolean): Promise<void> {
    const { feed, handle } = this.dependencies;
    const work = feed.turns
      .run(inHand.received, { isAlone, ended: this.#ended.signal }, async (turn) => {
        // A message that goes back before the cancel would come here again.
        const { beforeSettling = () => (turn.ended.aborted && !this.#isOrdered ? this.#cancel() : undefined) } = inHand;
        await handle({ ...inHand, beforeSettling: async () => beforeSettling() }, turn);
      })
      .catch((error: unknown) => (inHand.closed.aborted ? undefined : feed.onError(error)))
      .finally(() => this.#inHand.delete(inHand));
    this.#inHand.set(inHand, work);
    return work;
  }

  /** One that hangs must not hold up a queue that has no order to keep. */
  #startSuspect(inHand: InHand): void {
    const work = this.#start(inHand, true);
    if (this.#isOrdered) return;
    const timer = setTimeout(() => void this.#change(this.dependencies.feed.concurrency), ALONE_MS).unref();
    void work.then(() => clearTimeout(timer));
  }

  /** Another consumer has crashed. Of what it held, one stays here and the rest goes back, to come one at a time. */
  async #narrowFor(inHand: InHand, isFirst: boolean): Promise<void> {
    if (isFirst) this.#generation++;
    await (isFirst ? this.#cancel() : this.#consumer);
    if (this.#ended.signal.aborted) return;
    if (!isFirst && !isLastTry(inHand.received)) return this.channel.nack(inHand.message, false, true);
    // Until those that are given back have gone.
    await new Promise((resolve) => setTimeout(resolve, GATHER_MS));
    const work = this.#start(inHand, true);
    if (!isFirst) return;
    await Promise.race([work, new Promise((resolve) => setTimeout(resolve, 2 * ALONE_MS).unref())]);
    await this.#change(1);
  }

  /** The cancel hands the queue to the consumer that has waited longest, which must not be another while work is unsettled. */
  async #widenInOrder(inHand: InHand): Promise<void> {
    const { feed, countConsumers } = this.dependencies;
    const { received } = inHand;
    const prefetch = prefetchFor(received, feed.concurrency);
    const deliveries = this.#deliveries;
    let others = Infinity;
    await this.#change(prefetch, async () => {
      others = ((await countConsumers()) ?? Infinity) - 2;
      if (others === 0) return this.#gather(inHand);
      await new Promise<void>((resolve) => {
        // The cancel comes between the work and the ack, which would draw another message.
        const beforeSettling = async (): Promise<void> => (resolve(), void (await this.#consumer));
        void this.#start({ ...inHand, beforeSettling }, false).then(resolve);
      });
    });
    if (others === 0) return;
    // If it stands by now, it would take over with its wide prefetch. That is safe only while there are tries to spare.
    const isSafe = received.attempt === 1 && others <= (maxAttemptsOf(received) ?? 0) - 2;
    if (!isSafe && !this.#ended.signal.aborted && this.#deliveries === deliveries)
      this.#standbyTimer = setTimeout(() => this.#ended.abort(), STANDBY_MS);
  }

  /** Deliveries that have come back are first in the queue, but not always in order. They are collected and sorted. */
  #gather(inHand: InHand): void {
    clearTimeout(this.#gatherTimer);
    const release = (): void => {
      const gathered = this.#gathered ?? [];
      this.#gathered = undefined;
      for (const each of gathered.sort(byAge)) void this.#start(each, isLastTry(each.received));
    };
    if (inHand.received.attempt === 1) {
      release();
      void this.#start(inHand, false);
    } else {
      (this.#gathered ??= []).push(inHand);
      this.#gatherTimer = setTimeout(release, GATHER_MS);
    }
  }
}

function byAge({ received: a }: InHand, { received: b }: InHand): number {
  const focus = ({ headers }: Received): number => Number(headers['x-fhir-focus-index'] ?? 0);
  return (sequenceOf(a) ?? 0) - (sequenceOf(b) ?? 0) || (sequenceOf(a) === undefined ? 0 : focus(a) - focus(b));
}

function aborted(signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => signal.addEventListener('abort', resolve));
}

function receivedOf({ properties, content }: ConsumeMessage): Received {
  const { headers = {} } = properties;
  const { messageId = '', contentType = '', replyTo } = properties as unknown as Partial<Record<string, string>>;
  return {
    id: messageId,
    headers,
    contentType,
    body: content.toString(),
    attempt: Number(headers['x-delivery-count'] ?? 0) + 1,
    expectsReply: replyTo !== undefined,
  };
}
