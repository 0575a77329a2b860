// Reads dead letters and consumers' replies from RabbitMQ back into the journal.
import { MIMEType } from 'node:util';
import type { ChannelModel, ConsumeMessage } from 'amqplib';
import type { Journal } from '../../journal/journal.js';
import type { DeadReason, DeliveryRecord } from '../../journal/records.js';
import type { Replies } from '../../messaging/replies.js';
import type { Monitor } from '../../observability/monitor.js';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import { DEAD, REPLIES_EXCHANGE, REPLIES_QUEUE, RESPONSE_CODE_HEADER, UNCLAIMED_QUEUE } from '../../amqp/names.js';
import { noteIn } from '../../amqp/reason-note.js';
import { subscribe } from '../../amqp/subscription.js';
import { pause } from '../../async/timing.js';
import { declareReplyExchange, declareReturnQueues } from '../../amqp/topology.js';
import type { DeadLetterLog } from './dead-letter-log.js';

export interface InboxDependencies {
  journal: Journal;
  replies: Pick<Replies, 'take'>;
  monitor: Monitor;
  deadLetterLog: Pick<DeadLetterLog, 'add'>;
}

type Taker = (dependencies: InboxDependencies, delivery: DeliveryRecord, message: ConsumeMessage) => Promise<void>;

const REASONS: Partial<Record<string, DeadReason>> = {
  rejected: 'rejected',
  delivery_limit: 'exhausted',
  expired: 'expired',
};

export async function readBrokerInbox(
  broker: BrokerConnection,
  dependencies: InboxDependencies,
  signal: AbortSignal,
): Promise<void> {
  const { journal, monitor } = dependencies;
  logOutages(broker, monitor);
  const read = (queue: string, idProperty: 'messageId' | 'correlationId', take: Taker): Promise<void> => {
    const isForReplies = queue === REPLIES_QUEUE;
    const onError = (error: unknown): void => monitor.fault('returns', error, { queue });
    const store = async (message: ConsumeMessage): Promise<boolean> => {
      const note = isForReplies ? noteIn(message) : undefined;
      const id: unknown = message.properties[note === undefined ? idProperty : 'messageId'];
      const delivery = typeof id === 'string' && /^[\w-]+$/.test(id) ? await journal.deliveries.get(id) : undefined;
      if (delivery !== undefined && note !== undefined) {
        await journal.deliveries.noteReason(delivery, { ...note, replays: note.replays ?? delivery.replays });
        return true;
      }
      if (delivery !== undefined && (!isForReplies || delivery.expectsReply === 1)) {
        await take(dependencies, delivery, message);
        return true;
      }
      const cause =
        delivery === undefined ? 'names no delivery in this journal' : 'answers a delivery that expects no reply';
      const reason = `It ${cause}, and is moved to ${UNCLAIMED_QUEUE}`;
      monitor.log('warn', 'unclaimed', { queue, deliveryId: delivery?.id, journalId: delivery?.journalId, reason });
      return false;
    };
    return subscribe(
      broker,
      {
        queue,
        prefetch: 16,
        mayRead: () => canStore(journal, onError, signal),
        prepare: isForReplies ? (model) => prepareReplies(model, monitor) : declareReturnQueues,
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
  await Promise.all([read(DEAD, 'messageId', takeDeadLetter), read(REPLIES_QUEUE, 'correlationId', takeReply)]);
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
  const reason = `Consumers can reply only through amq.default until the gateway's broker user has the configure, write and read permissions on ${REPLIES_EXCHANGE}: ${refusal.message}`;
  monitor.log('warn', 'no reply exchange', { queue: REPLIES_QUEUE, reason });
}

const takeDeadLetter: Taker = async ({ journal, monitor, deadLetterLog }, delivery, { properties, content }) => {
  const cause = properties.headers?.['x-first-death-reason'] ?? '';
  const reason = REASONS[cause] ?? 'refused';
  const recorded = await journal.deliveries.deadLetter(delivery, {
    reason,
    detail: reason === 'refused' ? `The broker dropped it: ${cause}` : undefined,
    body: content,
  });
  deadLetterLog.add(delivery, recorded);
  monitor.dead(delivery, recorded);
};

/** There is no way to tell the consumer that its reply is invalid, so that makes a dead letter. */
const takeReply: Taker = async ({ journal, replies, monitor, deadLetterLog }, delivery, { properties, content }) => {
  const code = textOf(properties.headers?.[RESPONSE_CODE_HEADER] ?? 'ok');
  const result = await replies.take(delivery, { code, body: content, charset: charsetOf(properties.contentType) });
  if (result.kind !== 'invalid') return;
  const detail = result.issues
    .slice(0, 10)
    .map(({ message }) => message)
    .join('\n');
  await journal.deliveries.deadLetter(delivery, { reason: 'invalid-reply', detail });
  deadLetterLog.add(delivery, 'invalid-reply');
  monitor.dead(delivery, 'invalid-reply');
};

/** Some clients send text as bytes. A number, a list or a table is no text, and so no valid code. */
function textOf(header: unknown): string {
  return typeof header === 'string' || Buffer.isBuffer(header) ? header.toString() : '';
}

function charsetOf(contentType: unknown): string | undefined {
  try {
    return new MIMEType(String(contentType)).params.get('charset') ?? undefined;
  } catch {
    return undefined;
  }
}
