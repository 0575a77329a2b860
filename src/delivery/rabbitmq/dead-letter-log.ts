// A delivery that dies after a backup has left its queue, and the restored journal shows it as delivered. So each death
// is also written to a RabbitMQ stream, which a restore does not turn back.
import type { ChannelModel, ConsumeMessage } from 'amqplib';
import { z } from 'zod';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import { DEAD_LOG } from '../../amqp/names.js';
import { briefly, subscribe, type Subscription } from '../../amqp/subscription.js';
import { ACCESS_REFUSED, codeOf, declareDeadLog, PRECONDITION_FAILED, quiet } from '../../amqp/topology.js';
import { pause, within } from '../../async/timing.js';
import type { Death } from '../../journal/deliveries/lost-dead-letters.js';
import type { Journal } from '../../journal/journal.js';
import { DEAD_REASONS, type DeadReason, type DeliveryRecord } from '../../journal/records.js';
import type { Monitor } from '../../observability/monitor.js';

const BATCH = 500;
const RETRY_MS = 1000;
const REFUSED_RETRY_MS = 60_000;

const deathsSchema: z.ZodType<Death[]> = z.array(
  z.object({ id: z.string().regex(/^[\w-]+$/), replays: z.int32(), reason: z.enum(DEAD_REASONS), at: z.int() }),
);

export class DeadLetterLog {
  readonly #unwritten: Death[] = [];
  readonly #closed = new AbortController();
  #writing?: Promise<void>;
  #hasWarned = false;

  constructor(
    private readonly publishing: BrokerConnection,
    private readonly dependencies: { journal: Journal; monitor: Monitor; confirmMs: number },
  ) {}

  /** Returns at once, so that an alarm of the broker holds up no dead letter. */
  add({ id, replays, settledAt }: DeliveryRecord, reason: DeadReason): void {
    // The gateway that published it may have a clock that is ahead.
    this.#unwritten.push({ id, replays, reason, at: Math.max(Date.now(), settledAt ?? 0) });
    this.#writing ??= this.#writeAll();
  }

  /** Gives what is not yet written a moment to leave. */
  async close(): Promise<void> {
    if (this.#writing !== undefined) await briefly(this.#writing, this.#closed.signal);
    this.#closed.abort();
  }

  /** Reads the stream from its start on each connection, and puts back the dead letters that the journal lacks. */
  async recover(consuming: BrokerConnection, signal: AbortSignal): Promise<void> {
    do {
      const refused = new AbortController();
      const subscription: Subscription = {
        queue: DEAD_LOG,
        prefetch: 1,
        arguments: { 'x-stream-offset': 'first' },
        prepare: declareDeadLog,
        handle: async (message, channel, ended) => {
          await this.#recoverFrom(message, AbortSignal.any([signal, ended]));
          channel.ack(message);
        },
        onError: (error) => {
          this.#report(error);
          if (isRefusal(error)) refused.abort();
        },
      };
      await subscribe(consuming, subscription, AbortSignal.any([signal, refused.signal]));
    } while (await pause(REFUSED_RETRY_MS, signal));
  }

  async #recoverFrom({ content }: ConsumeMessage, signal: AbortSignal): Promise<void> {
    const { journal, monitor } = this.dependencies;
    const deaths = deathsIn(content);
    if (deaths === undefined) return this.#report(new Error('A message that no gateway wrote is skipped'));
    do {
      try {
        for (const { id, journalId, queue, reason } of await journal.lostDeadLetters.recover(deaths))
          monitor.log('warn', 'dead letter recovered', { deliveryId: id, journalId, queue, reason });
        return;
      } catch (error) {
        monitor.fault('dead letter log', error, { queue: DEAD_LOG });
      }
    } while (await pause(RETRY_MS, signal));
  }

  async #writeAll(): Promise<void> {
    const { signal } = this.#closed;
    const blockedUntil = (): number => this.publishing.blockedUntil;
    do {
      const model = await this.publishing.ready(signal);
      if (model === undefined) break;
      const deaths = this.#unwritten.slice(0, BATCH);
      try {
        await within(this.dependencies.confirmMs, 'No confirm', write(model, deaths), blockedUntil);
        this.#unwritten.splice(0, deaths.length);
      } catch (error) {
        if (!signal.aborted) this.#report(error);
        if (isRefusal(error)) this.#unwritten.length = 0;
        else await pause(RETRY_MS, signal);
      }
    } while (this.#unwritten.length > 0);
    this.#writing = undefined;
  }

  #report(error: unknown): void {
    const { monitor } = this.dependencies;
    if (!isRefusal(error)) return monitor.fault('dead letter log', error, { queue: DEAD_LOG });
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const reason = `Restoring a backup will lose the dead letters that came after it. ${DEAD_LOG} must be the gateway's own stream, and its broker user needs the configure and read permissions on it: ${error.message}`;
    monitor.log('warn', 'no dead letter log', { queue: DEAD_LOG, reason });
  }
}

async function write(model: ChannelModel, deaths: readonly Death[]): Promise<void> {
  await declareDeadLog(model);
  const channel = quiet(await model.createConfirmChannel());
  try {
    channel.sendToQueue(DEAD_LOG, Buffer.from(JSON.stringify(deaths)), { persistent: true });
    await channel.waitForConfirms();
  } finally {
    // It fails only if the channel is closed already.
    channel.close().catch(() => undefined);
  }
}

function deathsIn(content: Buffer): Death[] | undefined {
  try {
    return deathsSchema.parse(JSON.parse(content.toString()));
  } catch {
    return undefined;
  }
}

/** The broker will answer the same until an operator changes something. */
function isRefusal(error: unknown): error is Error {
  return codeOf(error) === ACCESS_REFUSED || codeOf(error) === PRECONDITION_FAILED;
}
