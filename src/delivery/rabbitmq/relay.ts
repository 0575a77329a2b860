import type { ChannelModel, ConfirmChannel, Options } from 'amqplib';
import type { Claim } from '../../journal/drivers/database.js';
import type { DueDelivery } from '../../journal/records.js';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import { headersOf, type DeliverySettings } from '../headers.js';
import {
  DEAD,
  MESSAGES_EXCHANGE,
  REASON_EXCHANGE_HEADER,
  RECEIPT_EXCHANGE_HEADER,
  REPLIES_EXCHANGE,
  REPLIES_QUEUE,
  REPLY_EXCHANGE_HEADER,
} from '../../amqp/names.js';
import { backOff, Overdue, pause, within } from '../../async/timing.js';
import {
  bindRouteQueue,
  declareDeadLetterQueue,
  declareHoldingQueue,
  declareReplyExchange,
  quiet,
} from '../../amqp/topology.js';
import { MoveWatch } from '../../amqp/move-watch.js';
import { describeDifferences, differencesOf, mayRefuse, type Difference } from '../../amqp/queue-arguments.js';
import { describeProblem, type QueueProblem } from '../queue-problem.js';
import type { WayOut } from '../ways-out.js';
import { TrackedOutbox, untrackedOutbox, type Outbox, type OutboxDependencies } from './outbox.js';
import { unrelatedRuns } from './unrelated-runs.js';

export interface RelayDependencies extends DeliverySettings, OutboxDependencies {
  broker: BrokerConnection;
  confirmMs: number;
}

interface RelayChannel {
  channel: ConfirmChannel;
  returned: Set<unknown>;
  isClosed: boolean;
  /** Before its first confirm, a quorum queue that is regaining its quorum refuses some deliveries of a batch and takes others. */
  hasConfirmed: boolean;
  moves: MoveWatch;
  /** As configured when the queue was declared. */
  way: WayOut;
  outbox: Outbox;
  replyExchange?: { isBound: boolean; checkedAt: number };
  error?: Error;
}

const BATCH = 500;
// A round of many short runs ends in time to see a pause, a lost claim or a move.
const MAX_ROUND_MS = 500;
// A lost quorum refuses too, and one at a time would never clear the backlog that it leaves under load.
const SINGLES_AFTER_REFUSAL = 200;
const CLAIM_RETRY_MS = 500;
const EXCHANGE_CHECK_MS = 60_000;

/**
 * Publishes one queue's deliveries in order, on a channel of its own so that one failing queue holds up no other.
 * After any failure it starts again from the oldest that was not confirmed.
 */
export class Relay {
  /** Why the queue is not moving, if it is not. */
  #obstacle?: QueueProblem;
  #differences: Difference[] = [];
  #failures = 0;
  /** A queue that refuses one delivery may take the next, so after a refusal this many each wait for the one before. */
  #singlesLeft = 0;

  constructor(
    readonly queue: string,
    private readonly dependencies: RelayDependencies,
  ) {}

  get problem(): QueueProblem | undefined {
    return this.#obstacle ?? this.#howItDiffers();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { broker, journal, monitor, wayOut } = this.dependencies;
    // The queue is claimed only while the broker is in reach, so that a gateway that is cut off leaves it to another.
    for (let model = await broker.ready(signal); model !== undefined; model = await broker.ready(signal)) {
      const claim = wayOut(this.queue).via === 'rabbitmq' ? await journal.claim(`relay ${this.queue}`) : undefined;
      try {
        if (claim === undefined) [this.#obstacle, this.#differences] = [undefined, []];
        else await this.#relay(model, claim, signal);
      } catch (error) {
        this.#failures++;
        this.#obstacle = { diagnosis: (error as Error).message };
        if (!signal.aborted && broker.state !== 'down') monitor.fault('relay', error, { queue: this.queue });
      } finally {
        await claim?.release();
      }
      await pause(claim === undefined ? CLAIM_RETRY_MS : backOff(this.#failures, 100, 3000), signal);
    }
  }

  async #relay(model: ChannelModel, claim: Claim, signal: AbortSignal): Promise<void> {
    const { journal, broker, wayOut } = this.dependencies;
    const opened = await this.#open(model);
    // Ending makes the relay start again, and so look at the queue anew.
    const isLive = (): boolean =>
      claim.isHeld && !opened.isClosed && !signal.aborted && isSameWay(opened.way, wayOut(this.queue));
    const mayPublish = (): Promise<boolean> => this.#inTime('No sign of the holding queue', opened.moves.mayPublish());
    const endOfRound = (): Promise<boolean> | false =>
      opened.outbox.minRoundMs >= 1 && pause(opened.outbox.minRoundMs, signal);
    const waitOutMove = async (): Promise<void> => {
      this.#obstacle = {
        diagnosis: 'Deliveries wait while the queue is declared again',
        advice: `If that has stopped, run ${this.#command}`,
      };
      while (isLive() && !(await mayPublish())) await pause(CLAIM_RETRY_MS, signal);
      this.#obstacle = undefined;
    };
    try {
      // A dead letter that finds no way back waits minutes for the broker's next try.
      await this.#declaredInTime(declareDeadLetterQueue(model));
      await this.#declaredInTime(declareHoldingQueue(model));
      if (!(await mayPublish())) return await waitOutMove();
      await this.#declare(model, opened);
      if (opened.way.isTracked) await this.#checkReplyExchange(model, opened);
      while (isLive()) {
        // What waits in a blocked connection can no longer be withdrawn.
        while (broker.state === 'blocked' && isLive()) await pause(CLAIM_RETRY_MS, signal);
        const size = !opened.hasConfirmed || mayRefuse(this.#differences) || this.#singlesLeft > 0 ? 1 : BATCH;
        const batch = await journal.watch(`queue ${this.queue}`, 60_000, signal, async (lookAgainAt) => {
          const pending = isLive() ? await opened.outbox.next(size, lookAgainAt) : [];
          // Each new message wakes the relay, also while a tracked queue has no room for it.
          if (pending.length === 0 && opened.way.isTracked) await endOfRound();
          if (pending.length === 0) [this.#obstacle, this.#singlesLeft] = [undefined, 0];
          return pending.length > 0 || !isLive() || !(await mayPublish()) ? pending : undefined;
        });
        if (batch === undefined || !isLive() || broker.state === 'blocked') continue;
        await this.#checkReplyExchange(model, opened);
        if (!(await mayPublish())) return await waitOutMove();
        if (batch.length === 0) continue;
        await Promise.all([this.#publish(opened, batch), batch.length < size && endOfRound()]);
      }
    } finally {
      if (!opened.isClosed) opened.channel.close().catch(() => undefined);
    }
  }

  async #open(model: ChannelModel): Promise<RelayChannel> {
    const { queue, dependencies } = this;
    const { broker, wayOut } = dependencies;
    const channel = await this.#inTime('No channel', model.createConfirmChannel()).catch((error: unknown) => {
      if (error instanceof Overdue) broker.drop(model);
      throw error;
    });
    const way = wayOut(queue);
    const countReady = async (name: string): Promise<number> =>
      (await this.#inTime('No sign of the queue', channel.checkQueue(name))).messageCount;
    const opened: RelayChannel = {
      channel: quiet(channel),
      returned: new Set(),
      isClosed: false,
      hasConfirmed: false,
      moves: new MoveWatch(model, channel, this.queue),
      way,
      outbox: way.isTracked ? new TrackedOutbox(queue, dependencies, countReady) : untrackedOutbox(queue, dependencies),
    };
    channel.on('close', () => (opened.isClosed = true)).on('error', (error) => (opened.error = error));
    // The broker returns an unroutable message first, and then confirms it.
    channel.on('return', ({ properties }) => opened.returned.add(properties.messageId));
    return opened;
  }

  async #declare(model: ChannelModel, { way }: RelayChannel): Promise<void> {
    const { monitor } = this.dependencies;
    const settings = { maxAttempts: way.retry.attempts, isOrdered: way.isOrdered, isTracked: way.isTracked };
    const known = this.#howItDiffers();
    this.#differences = await this.#declaredInTime(differencesOf(model, this.queue, settings));
    const problem = this.#howItDiffers();
    if (problem !== undefined && problem.diagnosis !== known?.diagnosis)
      monitor.log('warn', 'queue differs', { queue: this.queue, reason: describeProblem(problem) });
    await this.#declaredInTime(bindRouteQueue(model, this.queue));
  }

  get #command(): string {
    return `fhir-gateway queue redeclare ${this.queue}`;
  }

  #howItDiffers(): QueueProblem | undefined {
    const differences = this.#differences;
    if (differences.length === 0) return undefined;
    const pace = mayRefuse(differences) ? ', one delivery at a time' : '';
    const losesDead = differences.some(({ setting }) => setting === 'x-dead-letter-exchange');
    const dead = losesDead ? `, and its dead letters are seen only if a policy sends them to ${DEAD}` : '';
    return {
      diagnosis: `The queue is used as it is${pace}${dead}: ${describeDifferences(differences)}`,
      advice: `To change it, run ${this.#command}`,
    };
  }

  /** A delivery names the exchange only if it leads to the gateway. Permissions can change, so the answer ages. */
  async #checkReplyExchange(model: ChannelModel, opened: RelayChannel): Promise<void> {
    if (Date.now() - (opened.replyExchange?.checkedAt ?? 0) < EXCHANGE_CHECK_MS) return;
    const refusal = await this.#declaredInTime(declareReplyExchange(model));
    if (refusal !== undefined && opened.way.isTracked)
      throw new Error(
        `No receipt can come back until the gateway's broker user has the configure, write and read permissions on ${REPLIES_EXCHANGE}`,
      );
    opened.replyExchange = { isBound: refusal === undefined, checkedAt: Date.now() };
  }

  async #publish(opened: RelayChannel, batch: DueDelivery[]): Promise<void> {
    const confirmed: DueDelivery[] = [];
    const endAt = performance.now() + MAX_ROUND_MS;
    let sent = 0;
    // The broker may refuse one delivery and take the next, as under a policy's length limit. So on an ordered queue
    // none is sent before those of its patient are confirmed.
    for (const run of opened.way.isOrdered ? unrelatedRuns(batch) : [batch]) {
      confirmed.push(...(await this.#send(opened, run)));
      sent += run.length;
      if (confirmed.length < sent || opened.isClosed || performance.now() > endAt) break;
    }
    if (confirmed.length > 0) {
      if (!opened.isClosed) {
        // `mandatory` is content with any queue, so someone else's binding would hide that this one was deleted.
        await this.#inTime('No sign of the queue', opened.channel.checkQueue(this.queue));
        if (!(await this.#inTime('No sign of the holding queue', opened.moves.mayTrustConfirms()))) return;
      }
      await opened.outbox.confirm(confirmed);
    }
    if (confirmed.length < sent) throw await this.#causeOf(opened, batch);
    opened.hasConfirmed = true;
    this.#failures = 0;
    this.#singlesLeft = Math.max(0, this.#singlesLeft - 1);
    this.#obstacle = undefined;
  }

  /** Sends them all before it waits for any confirm, and gives those that the queue took. */
  async #send(opened: RelayChannel, batch: DueDelivery[]): Promise<DueDelivery[]> {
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
    return confirmed;
  }

  /** A blocked broker answers when its alarm clears; sending again meanwhile would only make repeats. */
  #inTime<Result>(what: string, answer: Promise<Result>): Promise<Result> {
    const { broker, confirmMs } = this.dependencies;
    return within(confirmMs, what, answer, () => broker.blockedUntil);
  }

  #declaredInTime<Result>(answer: Promise<Result>): Promise<Result> {
    return this.#inTime('No answer to the declaration', answer);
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
    this.#singlesLeft = SINGLES_AFTER_REFUSAL;
    return new Error('The broker refused a delivery; the queue may be full');
  }

  #propertiesOf(delivery: DueDelivery, { way, replyExchange }: RelayChannel): Options.Publish {
    const { id, contentType, event, expectsReply, replyDueAt } = delivery;
    const awaited = expectsReply === 1;
    const headers = headersOf(delivery, this.dependencies.baseUrl, way);
    if (replyExchange?.isBound === true) {
      headers[way.isTracked ? RECEIPT_EXCHANGE_HEADER : REASON_EXCHANGE_HEADER] = REPLIES_EXCHANGE;
      if (awaited) headers[REPLY_EXCHANGE_HEADER] = REPLIES_EXCHANGE;
    }
    return {
      persistent: true,
      mandatory: true,
      contentType,
      type: event ?? undefined,
      messageId: id,
      headers,
      replyTo: awaited ? REPLIES_QUEUE : undefined,
      correlationId: awaited ? id : undefined,
      // Past the deadline the sender is told to send again, so the broker must not hand this one out as well.
      expiration: awaited && replyDueAt !== null ? Math.max(1, replyDueAt - Date.now()) : undefined,
    };
  }
}

function isSameWay(one: WayOut, other: WayOut): boolean {
  return one.via === other.via && one.isOrdered === other.isOrdered && one.isTracked === other.isTracked;
}
