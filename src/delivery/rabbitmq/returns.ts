// Reads dead letters, receipts and replies from RabbitMQ back into the journal.
import type { ChannelModel, ConsumeMessage } from 'amqplib';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import { DEAD, REPLIES_EXCHANGE, REPLIES_QUEUE, UNCLAIMED_QUEUE } from '../../amqp/names.js';
import { subscribe } from '../../amqp/subscription.js';
import { declareReplyExchange, declareReturnQueues } from '../../amqp/topology.js';
import { Batches } from '../../async/batches.js';
import { pause } from '../../async/timing.js';
import type { Journal } from '../../journal/journal.js';
import type { Monitor } from '../../observability/monitor.js';
import { asAnswer, asDeadLetter, type Return, type ReturnDependencies } from './take-returns.js';

/** Receipts that arrive together share a look-up and a commit. */
const PREFETCH = 256;

export async function readReturns(
  broker: BrokerConnection,
  dependencies: ReturnDependencies,
  signal: AbortSignal,
): Promise<void> {
  const { journal, monitor } = dependencies;
  logOutages(broker, monitor);
  const lookUps = new Batches((ids: string[]) => journal.deliveries.getEach(ids));
  const read = (queue: string, kindOf: (message: ConsumeMessage) => Return): Promise<void> => {
    const onError = (error: unknown): void => monitor.fault('returns', error, { queue });
    const store = async (message: ConsumeMessage): Promise<boolean> => {
      const { deliveryId: id, take } = kindOf(message);
      const delivery = typeof id === 'string' && /^[\w-]+$/.test(id) ? await lookUps.add(id) : undefined;
      const fault = delivery === undefined ? 'names no delivery in this journal' : await take(dependencies, delivery);
      if (fault === undefined) return true;
      const reason = `It ${fault}, and is moved to ${UNCLAIMED_QUEUE}`;
      monitor.log('warn', 'unclaimed', { queue, deliveryId: delivery?.id, journalId: delivery?.journalId, reason });
      return false;
    };
    return subscribe(
      broker,
      {
        queue,
        prefetch: PREFETCH,
        mayRead: () => canStore(journal, onError, signal),
        prepare: queue === REPLIES_QUEUE ? (model) => prepareReplies(model, monitor) : declareReturnQueues,
        onError,
        handle: async (message, channel, ended) => {
          // While the journal is down the message is held, not requeued: requeues count towards a delivery limit.
          do {
            const isTaken = await store(message).catch(onError);
            if (isTaken === true) return channel.ack(message);
            if (isTaken === false) return channel.reject(message, false);
          } while (!signal.aborted && (await pause(1000, ended)));
        },
      },
      signal,
    );
  };
  await Promise.all([read(DEAD, asDeadLetter), read(REPLIES_QUEUE, asAnswer)]);
}

/**
 * Each lost connection counts towards the delivery limit of the messages that were held, and a queue that an earlier
 * version declared has RabbitMQ 4's default limit of 20. So nothing is taken while the journal cannot be written.
 */
async function canStore(journal: Journal, onError: (error: unknown) => void, signal: AbortSignal): Promise<boolean> {
  try {
    await journal.intake.probe();
    return true;
  } catch (error) {
    onError(error);
    await pause(1000, signal);
    return false;
  }
}

/** This connection can fail alone, as at a limit on connections, and no reply comes back while it does. */
function logOutages(broker: BrokerConnection, monitor: Monitor): void {
  let hasFailed = false;
  broker.watch((state, address, reason) => {
    hasFailed ||= state !== 'up';
    if (hasFailed)
      monitor.log(state === 'up' ? 'info' : 'warn', 'broker', { during: 'returns', state, address, reason });
  });
}

async function prepareReplies(model: ChannelModel, monitor: Monitor): Promise<void> {
  await declareReturnQueues(model);
  const refusal = await declareReplyExchange(model);
  if (refusal === undefined) return;
  const reason = `Consumers can reply only through amq.default, and queues with receipts deliver nothing, until the gateway's broker user has the configure, write and read permissions on ${REPLIES_EXCHANGE}: ${refusal.message}`;
  monitor.log('warn', 'no reply exchange', { queue: REPLIES_QUEUE, reason });
}
