// The exchanges and queues that the gateway declares.
import type { Channel, ChannelModel } from 'amqplib';
import { DEAD, MESSAGES_EXCHANGE, REPLIES_QUEUE, UNCLAIMED_QUEUE } from './names.js';

const PRECONDITION_FAILED = 406;

// Without the last two, a quorum queue may drop a dead letter on its way out.
const KEEPING_DEAD_LETTERS = {
  'x-queue-type': 'quorum',
  'x-dead-letter-strategy': 'at-least-once',
  'x-overflow': 'reject-publish',
};

/** For a channel whose errors are heard through the calls that they reject. With no listener they end the process. */
export function quiet<Opened extends Channel>(channel: Opened): Opened {
  channel.on('error', () => undefined);
  return channel;
}

/** The gateway's own queues, through which dead letters and replies come back. */
export async function declareReturnQueues(model: ChannelModel): Promise<void> {
  const toUnclaimed = {
    ...KEEPING_DEAD_LETTERS,
    'x-dead-letter-exchange': '',
    'x-dead-letter-routing-key': UNCLAIMED_QUEUE,
  };
  // RabbitMQ 4 would drop a message that an operator has looked at and put back twenty times.
  await declare(model, UNCLAIMED_QUEUE, { 'x-queue-type': 'quorum', 'x-delivery-limit': 2 ** 31 - 1 });
  await declare(model, REPLIES_QUEUE, toUnclaimed);
  await declare(model, DEAD, toUnclaimed, { exchange: DEAD, key: '#' });
}

/** False when the queue exists with other arguments; it is then used as it is, as it may hold messages. */
export async function declareQueue(model: ChannelModel, queue: string, maxAttempts: number): Promise<boolean> {
  // The limit counts the tries after the first.
  const own = { ...KEEPING_DEAD_LETTERS, 'x-dead-letter-exchange': DEAD, 'x-delivery-limit': maxAttempts - 1 };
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
      if ((error as { code?: number }).code === PRECONDITION_FAILED) return false;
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
