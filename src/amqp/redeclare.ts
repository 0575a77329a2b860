// Gives a queue new arguments. RabbitMQ cannot change them, so the messages wait in the holding queue while the queue is
// deleted and declared again. Each step is recorded in the broker, so that a run that was killed can be continued.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel, ConfirmChannel, ConsumeMessage, Options } from 'amqplib';
import { MAX_ATTEMPTS_HEADER, ORDERED_HEADER, EMPTIED_MARK, HOLDING_QUEUE, RECEIPT_HEADER } from './names.js';
import { NOTICE_MS } from './move-watch.js';
import { describeDifferences, differencesOf, type Difference, type QueueSettings } from './queue-arguments.js';
import { QueueInUse, QueueReader } from './queue-reader.js';
import {
  bindRouteQueue,
  declareDeadLetterQueue,
  declareHoldingQueue,
  exchangeExists,
  onChannel,
  PRECONDITION_FAILED,
  queueExists,
  quiet,
  succeeds,
} from './topology.js';

/** The queue cannot be changed now, for a reason that the operator can remove. */
export class Refusal extends Error {}

export interface Redeclared {
  /** False if the queue was as configured already. */
  changed: boolean;
  /** An earlier run had stopped half way. */
  resumed: boolean;
  moved: number;
  differences: Difference[];
}

export interface RedeclareRequest extends QueueSettings {
  queue: string;
  signal: AbortSignal;
  onProgress: (direction: 'out' | 'back', done: number, total: number) => void;
}

/** What a message carries, in this header, only while it is in the holding queue. */
const HELD_HEADER = 'x-fhir-held';
interface Held {
  queue: string;
  /** Set aside, as the holding queue would drop the message when it expires. */
  expiration?: string;
  /** It may have been copied before, by a run that was killed. */
  redelivered: boolean;
}

type Copier = (message: ConsumeMessage) => Options.Publish | undefined;

export async function redeclare(model: ChannelModel, request: RedeclareRequest): Promise<Redeclared> {
  try {
    await declareDeadLetterQueue(model);
    await declareHoldingQueue(model);
    // Its one consumer is the one run that may go on.
    const holding = await QueueReader.open(model, HOLDING_QUEUE);
    return await new Move(model, quiet(await model.createConfirmChannel()), holding, request).run();
  } catch (error) {
    if (!(error instanceof QueueInUse)) throw error;
    throw new Refusal(
      error.message === HOLDING_QUEUE
        ? 'Another queue redeclare is running in this virtual host. Wait until it has ended.'
        : `${request.queue} has consumers. Stop them all, also those that stand by, and run the command again. If messages have begun to move, new deliveries wait until then.`,
    );
  }
}

class Move {
  constructor(
    private readonly model: ChannelModel,
    private readonly channel: ConfirmChannel,
    private readonly holding: QueueReader,
    private readonly request: RedeclareRequest,
  ) {}

  async run(): Promise<Redeclared> {
    const { model, request } = this;
    const { queue } = request;
    const [oldest] = await this.holding.peek();
    const resumed = oldest !== undefined;
    if (resumed) requireFrom(queue, oldest);
    const isEmptied = resumed && (await exchangeExists(model, EMPTIED_MARK));
    let moved = isEmptied ? await this.#moveBack() : 0;
    await this.#unmark(EMPTIED_MARK);

    const exists = await queueExists(model, queue);
    const differences = exists ? await differencesOf(model, queue, request) : [];
    if (differences.length > 0 || (resumed && !isEmptied)) {
      if (exists) await this.#moveOut(differences);
      await this.#mark(EMPTIED_MARK);
      moved = await this.#moveBack();
    }
    const left = await differencesOf(model, queue, request);
    await bindRouteQueue(model, queue);
    await this.#unmark(EMPTIED_MARK);
    await this.#unmark(queue);
    await this.holding.close();
    if (left.length > 0) throw new Refusal(`Something else declared ${queue} meanwhile: ${describeDifferences(left)}.`);
    return { changed: resumed || !exists || differences.length > 0, resumed, moved, differences };
  }

  /** Stops the relays, empties the queue into the holding queue and deletes it. */
  async #moveOut(differences: Difference[]): Promise<void> {
    const { model, channel } = this;
    const { queue } = this.request;
    if (differences.some(({ setting }) => setting === 'auto_delete'))
      throw new Refusal(
        `${queue} deletes itself when its last consumer leaves. Let a consumer empty it, and stop that.`,
      );
    if ((await channel.checkQueue(queue)).consumerCount > 0) throw new QueueInUse(queue);
    await this.#mark(queue);
    await sleep(NOTICE_MS);

    const source = await QueueReader.open(model, queue);
    // They are in front of any tracked ones. The new queue would give them to all consumers at once, and only one try.
    const [first] = this.request.isTracked === true ? await source.peek() : [];
    if (first !== undefined && first.properties.headers?.[RECEIPT_HEADER] === undefined) {
      await this.#unmark(queue);
      throw new Refusal(
        `${queue} still has deliveries from before it had receipts. Let its consumers finish them first.`,
      );
    }
    await this.#move('out', source, HOLDING_QUEUE, ({ fields, properties }) => {
      const held: Held = { queue, expiration: properties.expiration as string, redelivered: fields.redelivered };
      // The broker checks `userId` against who publishes, and would send copies to the queues in `CC`.
      const headers = { ...without(properties.headers, 'CC'), [HELD_HEADER]: held };
      return { ...properties, userId: undefined, expiration: undefined, headers };
    });
    // A quorum queue has neither if-empty nor if-unused, so the reader's last look has to stand for both.
    const { messageCount } = await channel.deleteQueue(queue);
    await source.close();
    if (messageCount > 0)
      throw new Error(
        `Something published ${messageCount} to ${queue} at the moment it was deleted, and they are lost`,
      );
  }

  /** By the default exchange, so that nobody who is bound to the gateway's exchange gets a second copy. */
  async #moveBack(): Promise<number> {
    const { queue, maxAttempts, isOrdered } = this.request;
    await differencesOf(this.model, queue, this.request);
    const seen = new Set<string>();
    return this.#move('back', this.holding, queue, (message) => {
      const { expiration, redelivered } = requireFrom(queue, message);
      const { properties } = message;
      // The new queue counts tries from the start.
      const headers = without(properties.headers, HELD_HEADER, ORDERED_HEADER, 'x-delivery-count');
      if ('x-fhir-message-id' in headers) {
        const identity = [properties.messageId, headers['x-fhir-replay'], headers[RECEIPT_HEADER]].join();
        if (redelivered && seen.has(identity)) return undefined;
        seen.add(identity);
      }
      const configured = { [MAX_ATTEMPTS_HEADER]: maxAttempts, ...(isOrdered && { [ORDERED_HEADER]: 1 }) };
      return { ...properties, expiration, headers: { ...headers, ...configured } };
    });
  }

  /** A message leaves the source only when the target has confirmed it. Gives how many were copied. */
  async #move(direction: 'out' | 'back', source: QueueReader, target: string, copier: Copier): Promise<number> {
    const { signal, onProgress } = this.request;
    let done = 0;
    const pass = async (batch: ConsumeMessage[]): Promise<void> => {
      done += await this.#copy(batch, target, copier);
      source.acknowledge(batch.length);
    };
    for (;;) {
      const batch = await source.peek().catch(async (error: unknown) => {
        if (error instanceof QueueInUse && direction === 'out') await pass(await source.stop());
        throw error;
      });
      if (batch.length === 0) return done;
      if (signal.aborted) {
        await pass(await source.stop());
        await source.close();
        throw new Error('Interrupted');
      }
      await pass(batch);
      onProgress(direction, done, done + source.ready);
    }
  }

  async #copy(batch: ConsumeMessage[], target: string, copier: Copier): Promise<number> {
    const { channel } = this;
    let [copied, returned] = [0, 0];
    const onReturn = (): number => returned++;
    channel.on('return', onReturn);
    for (const message of batch) {
      const properties = copier(message);
      if (properties === undefined) continue;
      channel.sendToQueue(target, message.content, { ...properties, mandatory: true });
      copied++;
    }
    await channel.waitForConfirms().catch((cause: unknown) => {
      throw new Error(`${target} did not take a message (${(cause as Error).message}); a policy may limit its length`);
    });
    channel.off('return', onReturn);
    if (returned > 0) throw new Error(`${target} was deleted while messages were moved to it`);
    return copied;
  }

  /** False if the name is that of someone else's exchange, which serves as a mark too but must stay. */
  #mark(name: string): Promise<boolean> {
    const options = { durable: true, internal: true };
    const declaring = onChannel(this.model, (channel) => channel.assertExchange(name, 'headers', options));
    return succeeds(declaring, PRECONDITION_FAILED);
  }

  async #unmark(name: string): Promise<void> {
    if (await this.#mark(name)) await this.channel.deleteExchange(name, { ifUnused: true });
  }
}

function requireFrom(queue: string, { properties }: ConsumeMessage): Held {
  const held = properties.headers?.[HELD_HEADER] as Held | undefined;
  if (held === undefined)
    throw new Refusal(`The queue ${HOLDING_QUEUE} has a message that this command did not put there. Take it out.`);
  if (held.queue !== queue)
    throw new Refusal(
      `The change of ${held.queue} is not finished. Run fhir-gateway queue redeclare ${held.queue} first.`,
    );
  return held;
}

function without(headers: object | undefined, ...names: string[]): Record<string, unknown> {
  return Object.fromEntries(Object.entries(headers ?? {}).filter(([name]) => !names.includes(name)));
}
