import type { ChannelModel, ConfirmChannel, Options } from 'amqplib';
import type { Claim } from '../journal/drivers/database.js';
import type { Journal } from '../journal/journal.js';
import type { DueDelivery } from '../journal/records.js';
import type { Monitor } from '../observability/monitor.js';
import type { BrokerConnection } from '../amqp/broker-connection.js';
import { headersOf, type DeliverySettings } from './headers.js';
import {
  DEAD,
  MESSAGES_EXCHANGE,
  REASON_EXCHANGE_HEADER,
  REPLIES_EXCHANGE,
  REPLIES_QUEUE,
  REPLY_EXCHANGE_HEADER,
} from '../amqp/names.js';
import { backOff, Overdue, pause, within } from '../async/timing.js';
import { declareDeadLetterQueue, declareQueue, declareReplyExchange, quiet } from '../amqp/topology.js';

export interface RelayDependencies extends DeliverySettings {
  journal: Journal;
  broker: BrokerConnection;
  monitor: Monitor;
  confirmMs: number;
}

interface RelayChannel {
  channel: ConfirmChannel;
  returned: Set<unknown>;
  isClosed: boolean;
  /** The queue has other arguments than the gateway's, perhaps a length limit. */
  differs: boolean;
  replyExchange?: { isBound: boolean; checkedAt: number };
  error?: Error;
}

const BATCH = 500;
// Under load, rounds no shorter than this let deliveries share their queries and marks. A lone one leaves at once.
const MIN_ROUND_MS = 25;
const CLAIM_RETRY_MS = 500;
const EXCHANGE_CHECK_MS = 60_000;

/**
 * Publishes one queue's deliveries in order, on a channel of its own so that one failing queue holds up no other.
 * After any failure it starts again from the oldest that was not confirmed.
 */
export class Relay {
  /** Why the queue is not moving, if it is not. */
  problem?: string;
  #failures = 0;
  /** A queue that refuses one delivery may take the next, so where that can happen each waits for the one before. */
  #isOneByOne = false;

  constructor(
    readonly queue: string,
    private readonly dependencies: RelayDependencies,
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    const { broker, journal, monitor } = this.dependencies;
    // The queue is claimed only while the broker is in reach, so that a gateway that is cut off leaves it to another.
    for (let model = await broker.ready(signal); model !== undefined; model = await broker.ready(signal)) {
      const claim = await journal.claim(`relay ${this.queue}`);
      try {
        if (claim === undefined) this.problem = undefined;
        else await this.#relay(model, claim, signal);
      } catch (error) {
        this.#failures++;
        this.problem = (error as Error).message;
        if (!signal.aborted && broker.state !== 'down') monitor.fault('relay', error, { queue: this.queue });
      } finally {
        await claim?.release();
      }
      await pause(claim === undefined ? CLAIM_RETRY_MS : backOff(this.#failures, 100, 3000), signal);
    }
  }

  async #relay(model: ChannelModel, claim: Claim, signal: AbortSignal): Promise<void> {
    const { journal, broker } = this.dependencies;
    const opened = await this.#open(model);
    const isLive = (): boolean => claim.isHeld && !opened.isClosed && !signal.aborted;
    try {
      while (isLive()) {
        // What waits in a blocked connection can no longer be withdrawn.
        while (broker.state === 'blocked' && isLive()) await pause(CLAIM_RETRY_MS, signal);
        const size = opened.differs || this.#isOneByOne ? 1 : BATCH;
        const batch = await journal.watch(`queue ${this.queue}`, 60_000, signal, async () => {
          const pending = isLive() ? await journal.deliveries.pending(this.queue, size) : [];
          if (pending.length === 0) [this.problem, this.#isOneByOne] = [undefined, false];
          return pending.length > 0 || !isLive() ? pending : undefined;
        });
        if (batch === undefined || batch.length === 0 || !isLive() || broker.state === 'blocked') continue;
        await this.#checkReplyExchange(model, opened);
        await Promise.all([this.#publish(opened, batch), batch.length < size && pause(MIN_ROUND_MS, signal)]);
      }
    } finally {
      if (!opened.isClosed) opened.channel.close().catch(() => undefined);
    }
  }

  async #open(model: ChannelModel): Promise<RelayChannel> {
    const { broker, monitor, maxAttempts, isOrdered } = this.dependencies;
    const channel = await this.#inTime('No channel', model.createConfirmChannel()).catch((error: unknown) => {
      if (error instanceof Overdue) broker.drop(model);
      throw error;
    });
    const opened: RelayChannel = { channel: quiet(channel), returned: new Set(), isClosed: false, differs: false };
    channel.on('close', () => (opened.isClosed = true)).on('error', (error) => (opened.error = error));
    // The broker returns an unroutable message first, and then confirms it.
    channel.on('return', ({ properties }) => opened.returned.add(properties.messageId));
    try {
      // A dead letter that finds no way back waits minutes for the broker's next try.
      await this.#inTime('No answer to the declaration', declareDeadLetterQueue(model));
      const isAsAsked = await this.#inTime(
        'No answer to the declaration',
        declareQueue(model, this.queue, { maxAttempts, isOrdered: isOrdered(this.queue) }),
      );
      const reason = `It exists with other arguments and is used as it is, one delivery at a time; its dead letters are seen only if it sends them to ${DEAD}`;
      if (!isAsAsked && this.#failures === 0) monitor.log('warn', 'queue differs', { queue: this.queue, reason });
      opened.differs = !isAsAsked;
      return opened;
    } catch (error) {
      channel.close().catch(() => undefined);
      throw error;
    }
  }

  /** A delivery names the exchange only if it leads to the gateway. Permissions can change, so the answer ages. */
  async #checkReplyExchange(model: ChannelModel, opened: RelayChannel): Promise<void> {
    if (Date.now() - (opened.replyExchange?.checkedAt ?? 0) < EXCHANGE_CHECK_MS) return;
    const refusal = await this.#inTime('No answer to the declaration', declareReplyExchange(model));
    opened.replyExchange = { isBound: refusal === undefined, checkedAt: Date.now() };
  }

  /** Sends the whole batch before it waits for any confirm. */
  async #publish(opened: RelayChannel, batch: DueDelivery[]): Promise<void> {
    const { journal, monitor } = this.dependencies;
    const confirmed: DueDelivery[] = [];
    const answered = new Promise<void>((resolve) => {
      let open = batch.length;
      for (const delivery of batch) {
        opened.channel.publish(
          MESSAGES_EXCHANGE,
          this.queue,
          delivery.body,
          this.#propertiesOf(delivery, opened),
          (error: unknown) => {
            if ((error ?? null) === null && !opened.returned.has(delivery.id)) confirmed.push(delivery);
            if (--open === 0) resolve();
          },
        );
      }
    });
    await this.#inTime('No confirm', answered);
    if (confirmed.length > 0) {
      // `mandatory` is content with any queue, so someone else's binding would hide that this one was deleted.
      if (!opened.isClosed) await this.#inTime('No sign of the queue', opened.channel.checkQueue(this.queue));
      await journal.deliveries.markPublished(confirmed.map(({ id }) => id));
      monitor.delivered(confirmed, 'amqp');
    }
    if (confirmed.length < batch.length) throw await this.#causeOf(opened, batch);
    this.#failures = 0;
    this.problem = undefined;
  }

  /** A blocked broker answers when its alarm clears; sending again meanwhile would only make repeats. */
  #inTime<Result>(what: string, answer: Promise<Result>): Promise<Result> {
    const { broker, confirmMs } = this.dependencies;
    return within(confirmMs, what, answer, () => broker.state === 'blocked');
  }

  async #causeOf({ error, returned, isClosed }: RelayChannel, batch: DueDelivery[]): Promise<Error> {
    // A body over the broker's size limit would hold up its queue for ever.
    const size = /message size (\d+) is larger/.exec(error?.message ?? '')?.[1];
    const tooLarge = batch.find(({ body }) => String(body.length) === size);
    if (tooLarge !== undefined) {
      await this.dependencies.journal.deliveries.deadLetter(tooLarge, { reason: 'refused', detail: error?.message });
      this.dependencies.monitor.dead(tooLarge, 'refused');
    }
    if (returned.size > 0) return new Error('The broker has no route to the queue, which is now declared again');
    if (isClosed) return error ?? new Error('The channel closed before all confirms came');
    this.#isOneByOne = true;
    return new Error('The broker refused a delivery; the queue may be full');
  }

  #propertiesOf(delivery: DueDelivery, { replyExchange }: RelayChannel): Options.Publish {
    const { id, contentType, event, expectsReply, replyDueAt } = delivery;
    const awaited = expectsReply === 1;
    return {
      persistent: true,
      mandatory: true,
      contentType,
      type: event ?? undefined,
      messageId: id,
      headers: {
        ...headersOf(delivery, this.dependencies),
        ...(replyExchange?.isBound === true && { [REASON_EXCHANGE_HEADER]: REPLIES_EXCHANGE }),
        ...(awaited && replyExchange?.isBound === true && { [REPLY_EXCHANGE_HEADER]: REPLIES_EXCHANGE }),
      },
      replyTo: awaited ? REPLIES_QUEUE : undefined,
      correlationId: awaited ? id : undefined,
      // Past the deadline the sender is told to send again, so the broker must not hand this one out as well.
      expiration: awaited && replyDueAt !== null ? Math.max(1, replyDueAt - Date.now()) : undefined,
    };
  }
}
