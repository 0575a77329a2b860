// Takes deliveries from one channel. It starts with a prefetch of 1, as a crash costs a try for everything in hand and
// the next delivery may be the one that caused the last crash. A consumer's prefetch is fixed, so to widen it is to
// start a second consumer and cancel the first. On an ordered queue that cancel hands the queue to whichever consumer
// has waited longest, so the wide one is put in line at the start, directly behind the narrow one.
import { setMaxListeners } from 'node:events';
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { briefly } from '../../amqp/subscription.js';
import { pause } from '../../async/timing.js';
import type { Feed } from '../feed.js';
import { GATHER_MS, Gathering } from './single-active/gathering.js';
import { safestOrder } from './single-active/safest-order.js';
import { isOrdered, maxAttemptsOf, type Received } from '../received.js';
import { isLastTry, type Suspects } from '../suspects.js';
import { ALONE_MS, type Slot } from '../scheduler.js';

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
  handle: (inHand: InHand, slot: Slot) => Promise<void>;
  countConsumers: () => Promise<number | undefined>;
}

/** Read from RabbitMQ 4.3. Older brokers ignore it here, and from 3.12 take it from the queue's policy. */
const CONSUMER_ARGUMENTS = { 'x-consumer-timeout': { '!': 'long', value: 24 * 24 * 3600 * 1000 } };
const STANDBY_MS = 1000;
const RECOUNT_MS = 100;
const CLOSE_UP_MS = 300;

/** On an ordered queue, deliveries that wait must leave room for other patients. */
function windowFor(concurrency: number): number {
  return Math.min(Math.max(500, 16 * concurrency), 65_535);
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
  #tags = 0;
  #deliveries = 0;
  /** The wide consumer that waits in line, on a queue with a single active consumer. */
  #spare?: string;
  /** The narrow consumer's last delivery, until it is settled. */
  #carried?: InHand;
  #isOrdered = false;
  #wantsNewPlaces = false;
  #hasUnflushedAcks = false;
  #failure?: Error;
  readonly #gathering = new Gathering<InHand>(
    () => this.#consumer.then(this.dependencies.countConsumers),
    (gathered) => this.#startGathered(gathered),
  );
  #standbyTimer?: NodeJS.Timeout;

  constructor(
    private readonly channel: ConfirmChannel,
    private readonly dependencies: ReaderDependencies,
  ) {
    setMaxListeners(0, this.#closed.signal, this.#ended.signal);
  }

  /** Whether it ended only to line up again, on a new channel and with `isLineKnown`. */
  get wantsNewPlaces(): boolean {
    return this.#wantsNewPlaces;
  }

  /** Resolves when the channel has closed, whatever the handlers do, or when the consumer has stopped. */
  async read(isLineKnown: boolean): Promise<void> {
    const { feed, suspects } = this.dependencies;
    const end = (): void => this.#ended.abort();
    const [ended, closed] = [aborted(this.#ended.signal), aborted(this.#closed.signal)];
    this.channel.on('error', (error: Error) => (this.#failure = error));
    this.channel.on('close', () => (this.#closed.abort(), end()));
    feed.signal.addEventListener('abort', end);
    if (feed.signal.aborted) end();
    else this.#subscribe(isLineKnown);
    await ended;
    feed.signal.removeEventListener('abort', end);
    this.#gathering.hold();
    clearTimeout(this.#standbyTimer);
    for (const { received } of this.#inHand.keys()) suspects.clear(received);
    // Or the last ack would draw another message, which would go back with a try spent. But a cancel would hand an
    // ordered queue to the standby while earlier deliveries are still here, or on their way. A close returns them first.
    if (this.#deliveries > 0 && !this.#isOrdered) await this.#cancel();
    if (feed.signal.aborted) await Promise.race([Promise.all(this.#inHand.values()), closed]);
    await briefly(this.channel.close(), this.#closed.signal);
    this.#closed.abort();
    if (this.#failure !== undefined) throw this.#failure;
  }

  #subscribe(isLineKnown: boolean): void {
    if (this.dependencies.feed.concurrency === 1) return void this.#change(1);
    const isLatecomer = isLineKnown ? Promise.resolve(false) : this.#waitIfLatecomer();
    this.#consumer = isLatecomer.then(() => undefined);
    void this.#change(1);
    this.#consumer = this.#consumer
      .then(async (narrow) => {
        if (narrow === undefined || !(isLineKnown || (await this.#hasWaitingLine()))) return narrow;
        this.#spare = await this.#lineUp();
        if (!isLineKnown) await this.#closeUp(await isLatecomer);
        return narrow;
      })
      .catch((error: unknown) => this.#fail(error));
  }

  /** One that finds others at the queue lets them finish lining up, so that it cannot come between their places. */
  async #waitIfLatecomer(): Promise<boolean> {
    const hasOthers = async (): Promise<boolean> => ((await this.dependencies.countConsumers()) ?? 0) > 0;
    if (!(await hasOthers())) return false;
    await pause((0.5 + Math.random()) * CLOSE_UP_MS, this.#ended.signal);
    return !this.#ended.signal.aborted && hasOthers();
  }

  /** The broker does not count a consumer that waits in line. */
  async #hasWaitingLine(): Promise<boolean> {
    const { countConsumers } = this.dependencies;
    const before = await countConsumers();
    if (before === undefined || this.#ended.signal.aborted || (this.#deliveries > 0 && !this.#isOrdered)) return false;
    const tag = await this.#consume(1, (message) => this.#receive(message, 1, false));
    const after = await countConsumers();
    await this.channel.cancel(tag);
    return after === before;
  }

  /**
   * Another consumer may have come between this one's two places in line. One that has been given nothing therefore leaves,
   * to take two new places in one go, and one that is active gives the others time to do so. A latecomer stays: the active
   * one is at work by then, and if it died just as this one left, the delivery handed over would lose a try.
   */
  async #closeUp(isLatecomer: boolean): Promise<void> {
    const isIdle = (): boolean => this.#deliveries === 0 && !this.#ended.signal.aborted;
    if (isLatecomer && isIdle()) return;
    await pause(isIdle() ? (Math.random() * CLOSE_UP_MS) / 2 : 0, this.#ended.signal);
    this.#wantsNewPlaces = isIdle();
    if (this.#wantsNewPlaces) this.#ended.abort();
    else await pause(CLOSE_UP_MS, this.#ended.signal);
  }

  #lineUp(): Promise<string> {
    const prefetch = windowFor(this.dependencies.feed.concurrency);
    let isSole: Promise<boolean> | undefined;
    return this.#consume(prefetch, (message) => {
      if (!isOrdered(receivedOf(message))) return this.#receive(message, prefetch, false);
      this.#gathering.hold();
      void (isSole ??= this.#confirmSoleHolder()).then((is) => is && this.#receive(message, prefetch, true));
    });
  }

  /**
   * Consumers that subscribe at the same moment can get between each other's two places in line, and are then handed the
   * queue while another holds an earlier delivery. The broker counts that other. This one then goes to the back.
   */
  async #confirmSoleHolder(): Promise<boolean> {
    // Counted twice, as an ack of this channel may still be on its way.
    for (const waitMs of [0, RECOUNT_MS]) {
      if (waitMs > 0) await pause(waitMs, this.#ended.signal);
      const own = this.#carried === undefined ? 1 : 2;
      if (((await this.dependencies.countConsumers()) ?? own) <= own) return !this.#ended.signal.aborted;
    }
    this.#ended.abort();
    return false;
  }

  async #consume(prefetch: number, onMessage: (message: ConsumeMessage) => void): Promise<string> {
    await this.channel.prefetch(prefetch);
    const listener = (message: ConsumeMessage | null): void => {
      // The broker sends null when it cancels the consumer, as it does when the queue is deleted.
      if (message === null) this.#ended.abort();
      else if (!this.#ended.signal.aborted) onMessage(message);
    };
    // When a channel closes, the broker puts back what its consumers hold in the order of their tags.
    const consumerTag = `fhir-${String(++this.#tags).padStart(9, '0')}`;
    const options = { consumerTag, arguments: CONSUMER_ARGUMENTS };
    return (await this.channel.consume(this.dependencies.feed.queue, listener, options)).consumerTag;
  }

  #fail(error: unknown): undefined {
    if (!this.#ended.signal.aborted) this.#failure ??= error as Error;
    this.#ended.abort();
    return undefined;
  }

  async #dropSpare(): Promise<void> {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare !== undefined) await this.channel.cancel(spare);
  }

  #cancel(): Promise<void> {
    const cancelling = this.#consumer.then(async (consumer) => {
      await this.#dropSpare();
      if (consumer !== undefined) await this.channel.cancel(consumer.tag);
      return undefined;
    });
    this.#consumer = cancelling.catch(() => undefined);
    return briefly(cancelling, this.#closed.signal);
  }

  /** Replaces the consumer. `beforeCancel` runs while both exist. */
  async #change(prefetch: number, beforeCancel?: () => Promise<void>): Promise<void> {
    const generation = ++this.#generation;
    this.#consumer = this.#consumer
      .then(async (old) => {
        if (this.#ended.signal.aborted) return old;
        await this.#dropSpare();
        const tag = await this.#consume(prefetch, (message) =>
          this.#receive(message, prefetch, generation === this.#generation),
        );
        await beforeCancel?.();
        if (old !== undefined && !(this.#isOrdered && (this.#ended.signal.aborted as boolean)))
          await this.channel.cancel(old.tag);
        return { tag };
      })
      .catch((error: unknown) => this.#fail(error));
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
      else if (suspects.includes(received)) void this.#narrowFor(inHand, isCurrent);
      else void this.#start(inHand, false);
    } else if (isOrdered(received) ? isLastTry(received) : suspects.includes(received)) {
      if (this.#isOrdered) void this.#startSuspectInOrder(inHand);
      else this.#startSuspect(inHand);
    } else if (this.#isOrdered) void this.#widenInOrder(inHand);
    else {
      void this.#change(feed.concurrency);
      void this.#start(inHand, false);
    }
  }

  #start(inHand: InHand, isAlone: boolean): Promise<void> {
    const { feed, handle } = this.dependencies;
    // Or a later one could kill the process while this one has no try left.
    const holdsBackAll = this.#isOrdered && isLastTry(inHand.received);
    const work = feed.scheduler
      .run(inHand.received, { isAlone, holdsBackAll, ended: this.#ended.signal }, async (slot) => {
        // A message that goes back before the cancel would come here again.
        const { beforeSettling = () => (slot.ended.aborted && !this.#isOrdered ? this.#cancel() : undefined) } = inHand;
        if (isAlone) await this.#flushAcks();
        await handle({ ...inHand, beforeSettling: async () => beforeSettling() }, slot);
        this.#hasUnflushedAcks = true;
        if (isAlone) await this.#flushAcks();
      })
      .catch((error: unknown) => (inHand.closed.aborted ? undefined : feed.onError(error)))
      .finally(() => {
        this.#inHand.delete(inHand);
        if (this.#carried === inHand) this.#carried = undefined;
      });
    this.#inHand.set(inHand, work);
    return work;
  }

  /** A round trip, so that the acks have left before the next handler can kill the process. */
  async #flushAcks(): Promise<void> {
    if (!this.#hasUnflushedAcks || this.#ended.signal.aborted) return;
    this.#hasUnflushedAcks = false;
    await this.dependencies.countConsumers();
  }

  /** A crash while the others take new places in line could hand one a delivery as it leaves, which costs a try. */
  async #startSuspectInOrder(inHand: InHand): Promise<void> {
    await this.#consumer;
    await this.#start(inHand, true);
  }

  /** One that hangs must not hold up a queue that has no order to keep. */
  #startSuspect(inHand: InHand): void {
    const work = this.#start(inHand, true);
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

  async #widenInOrder(inHand: InHand): Promise<void> {
    this.#lookAgainForLine();
    const narrow = await this.#consumer;
    const spare = this.#spare;
    // With one try in all, a delivery that had to go back would die.
    if (narrow === undefined || spare === undefined || maxAttemptsOf(inHand.received) === 1)
      return this.#widenAfter(inHand);
    if (!(await this.#confirmSoleHolder())) return;
    this.#spare = undefined;
    this.#carried = inHand;
    this.#consumer = this.channel.cancel(narrow.tag).then(
      () => ({ tag: spare }),
      (error: unknown) => this.#fail(error),
    );
    this.#gathering.add(inHand, 2 * GATHER_MS);
  }

  /**
   * The first look misses the line if the active consumer dies or widens meanwhile. Only with a wide place in line is what has
   * come back sorted, and an earlier holder noticed. The count is steady now, as this consumer is the active one.
   */
  #lookAgainForLine(): void {
    this.#consumer = this.#consumer
      .then(async (narrow) => {
        if (narrow !== undefined && this.#spare === undefined && (await this.#hasWaitingLine()))
          this.#spare = await this.#lineUp();
        return narrow;
      })
      .catch((error: unknown) => this.#fail(error));
  }

  /** With no place in line, the cancel may hand the queue to another, so it waits until the work is done. */
  async #widenAfter(inHand: InHand): Promise<void> {
    const { concurrency } = this.dependencies.feed;
    const maxAttempts = maxAttemptsOf(inHand.received);
    const deliveries = this.#deliveries;
    const done = new Promise<void>((resolve) => {
      // The cancel comes between the work and the ack, which would draw another message.
      const beforeSettling = async (): Promise<void> => {
        resolve();
        await this.#consumer;
      };
      void this.#start({ ...inHand, beforeSettling }, false).then(resolve);
    });
    await this.#change(maxAttempts === 1 ? concurrency : windowFor(concurrency), () => done);
    // If it stands by now, it would take over with its wide prefetch.
    if (maxAttempts !== 1 && !this.#ended.signal.aborted && this.#deliveries === deliveries)
      this.#standbyTimer = setTimeout(() => this.#ended.abort(), STANDBY_MS);
  }

  #startGathered(gathered: InHand[]): void {
    const { suspects } = this.dependencies;
    for (const each of safestOrder(suspects, gathered))
      void this.#start(each, isLastTry(each.received) || suspects.includes(each.received));
  }

  #gather(inHand: InHand): void {
    if (inHand.received.attempt !== 1) return this.#gathering.add(inHand);
    this.#gathering.release();
    void this.#start(inHand, false);
  }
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
