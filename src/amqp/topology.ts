// The exchanges and queues that the gateway declares.
import type { Channel, ChannelModel } from 'amqplib';
import {
  DEAD,
  DEAD_LOG,
  HOLDING_QUEUE,
  MESSAGES_EXCHANGE,
  REPLIES_EXCHANGE,
  REPLIES_QUEUE,
  UNCLAIMED_QUEUE,
} from './names.js';

export const ACCESS_REFUSED = 403;
export const NOT_FOUND = 404;
export const PRECONDITION_FAILED = 406;

// Without the last two, a quorum queue may drop a dead letter on its way out.
export const KEEPING_DEAD_LETTERS = {
  'x-queue-type': 'quorum',
  'x-dead-letter-strategy': 'at-least-once',
  'x-overflow': 'reject-publish',
};

// RabbitMQ 4 would drop a message that has been looked at and put back twenty times.
const KEEPING_ALL = { 'x-queue-type': 'quorum', 'x-delivery-limit': 2 ** 31 - 1 };

const TO_UNCLAIMED = {
  ...KEEPING_ALL,
  ...KEEPING_DEAD_LETTERS,
  'x-dead-letter-exchange': '',
  'x-dead-letter-routing-key': UNCLAIMED_QUEUE,
};

/** For a channel whose errors are heard through the calls that they reject. With no listener they end the process. */
export function quiet<Opened extends Channel>(channel: Opened): Opened {
  channel.on('error', () => undefined);
  return channel;
}

/** The AMQP code with which the broker closed a channel. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** The gateway's own queues, through which dead letters and replies come back. */
export async function declareReturnQueues(model: ChannelModel): Promise<void> {
  await declare(model, UNCLAIMED_QUEUE, KEEPING_ALL);
  await declare(model, REPLIES_QUEUE, TO_UNCLAIMED);
  await declareDeadLetterQueue(model);
}

export async function declareDeadLetterQueue(model: ChannelModel): Promise<void> {
  await declare(model, DEAD, TO_UNCLAIMED);
  await bindToTopic(model, DEAD, DEAD, '#');
}

/** Fails if the name is taken by anything else, which must not be read as if it were the stream. */
export function declareDeadLog(model: ChannelModel): Promise<void> {
  // RabbitMQ drops the oldest entries a whole segment at a time.
  const own = {
    'x-queue-type': 'stream',
    'x-max-length-bytes': 20_000_000,
    'x-stream-max-segment-size-bytes': 1_000_000,
  };
  return onChannel(model, (channel) => channel.assertQueue(DEAD_LOG, { durable: true, arguments: own }));
}

export async function declareHoldingQueue(model: ChannelModel): Promise<void> {
  await declare(model, HOLDING_QUEUE, {
    ...KEEPING_ALL,
    'x-overflow': 'reject-publish',
    'x-single-active-consumer': true,
  });
}

export function bindRouteQueue(model: ChannelModel, queue: string): Promise<void> {
  return bindToTopic(model, queue, MESSAGES_EXCHANGE, queue);
}

/** Gives the broker's refusal if the user may not set the exchange up. Replies then come by the default exchange. */
export async function declareReplyExchange(model: ChannelModel): Promise<Error | undefined> {
  const bind = (): Promise<void> =>
    onChannel(model, (channel) => channel.bindQueue(REPLIES_QUEUE, REPLIES_EXCHANGE, REPLIES_QUEUE));
  try {
    // Binding comes first, so that a user who may declare but not bind leaves no exchange that would drop replies.
    await bind().catch(async (error: unknown) => {
      if (codeOf(error) !== NOT_FOUND) throw error;
      await declare(model, REPLIES_QUEUE, TO_UNCLAIMED);
      await onChannel(model, (channel) => channel.assertExchange(REPLIES_EXCHANGE, 'fanout', { durable: true }));
      await bind();
    });
    return undefined;
  } catch (error) {
    if (codeOf(error) === ACCESS_REFUSED) return error as Error;
    throw error;
  }
}

export async function onChannel(model: ChannelModel, request: (channel: Channel) => Promise<unknown>): Promise<void> {
  const channel = quiet(await model.createChannel());
  await request(channel);
  await channel.close();
}

export function queueExists(model: ChannelModel, queue: string): Promise<boolean> {
  return succeeds(
    onChannel(model, (channel) => channel.checkQueue(queue)),
    NOT_FOUND,
  );
}

export function exchangeExists(model: ChannelModel, exchange: string): Promise<boolean> {
  return succeeds(
    onChannel(model, (channel) => channel.checkExchange(exchange)),
    NOT_FOUND,
  );
}

/** False if the broker refuses the request with this code. */
export async function succeeds(request: Promise<unknown>, refusal: number): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    if (codeOf(error) === refusal) return false;
    throw error;
  }
}

/** A queue that exists with other arguments is used as it is, as it may hold messages. */
async function declare(model: ChannelModel, queue: string, own: object): Promise<void> {
  const options = { durable: true, arguments: own };
  await succeeds(
    onChannel(model, (channel) => channel.assertQueue(queue, options)),
    PRECONDITION_FAILED,
  );
}

function bindToTopic(model: ChannelModel, queue: string, exchange: string, key: string): Promise<void> {
  return onChannel(model, async (channel) => {
    await channel.assertExchange(exchange, 'topic', { durable: true });
    await channel.bindQueue(queue, exchange, key);
  });
}
