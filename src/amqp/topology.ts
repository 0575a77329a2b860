// The exchanges and queues that the gateway declares.
import type { Channel, ChannelModel } from 'amqplib';
import { DEAD, MESSAGES_EXCHANGE, REPLIES_EXCHANGE, REPLIES_QUEUE, UNCLAIMED_QUEUE } from './names.js';

export const ACCESS_REFUSED = 403;
export const NOT_FOUND = 404;
const PRECONDITION_FAILED = 406;

// Without the last two, a quorum queue may drop a dead letter on its way out.
const KEEPING_DEAD_LETTERS = {
  'x-queue-type': 'quorum',
  'x-dead-letter-strategy': 'at-least-once',
  'x-overflow': 'reject-publish',
};

const TO_UNCLAIMED = {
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
  // RabbitMQ 4 would drop a message that an operator has looked at and put back twenty times.
  await declare(model, UNCLAIMED_QUEUE, { 'x-queue-type': 'quorum', 'x-delivery-limit': 2 ** 31 - 1 });
  await declare(model, REPLIES_QUEUE, TO_UNCLAIMED);
  await declareDeadLetterQueue(model);
}

export async function declareDeadLetterQueue(model: ChannelModel): Promise<void> {
  await declare(model, DEAD, TO_UNCLAIMED, { exchange: DEAD, key: '#' });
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

async function onChannel(model: ChannelModel, request: (channel: Channel) => Promise<unknown>): Promise<void> {
  const channel = quiet(await model.createChannel());
  await request(channel);
  await channel.close();
}

/** What the configuration says of a queue. */
export interface QueueSettings {
  maxAttempts: number;
  isOrdered: boolean;
}

/** False when the queue exists with other arguments; it is then used as it is, as it may hold messages. */
export async function declareQueue(
  model: ChannelModel,
  queue: string,
  { maxAttempts, isOrdered }: QueueSettings,
): Promise<boolean> {
  // The limit counts the tries after the first.
  const own = {
    ...KEEPING_DEAD_LETTERS,
    'x-dead-letter-exchange': DEAD,
    'x-delivery-limit': maxAttempts - 1,
    ...(isOrdered && { 'x-single-active-consumer': true }),
  };
  return declare(model, queue, own, { exchange: MESSAGES_EXCHANGE, key: queue });
}

async function declare(
  model: ChannelModel,
  queue: string,
  own: object,
  binding?: { exchange: string; key: string },
): Promise<boolean> {
  let channel = quiet(await model.createChannel());
  const isAsAsked = await channel.assertQueue(queue, { durable: true, arguments: own }).then(
    () => true,
    (error: unknown) => {
      if (codeOf(error) === PRECONDITION_FAILED) return false;
      throw error;
    },
  );
  // The broker closes a channel on which a declaration fails.
  if (!isAsAsked) channel = quiet(await model.createChannel());
  if (binding !== undefined) {
    await channel.assertExchange(binding.exchange, 'topic', { durable: true });
    await channel.bindQueue(queue, binding.exchange, binding.key);
  }
  await channel.close();
  return isAsAsked;
}
