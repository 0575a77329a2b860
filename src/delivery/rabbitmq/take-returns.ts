// What each message that comes back through RabbitMQ means for its delivery.
import type { ConsumeMessage } from 'amqplib';
import { RECEIPT_HEADER, RESPONSE_CODE_HEADER } from '../../amqp/names.js';
import { noteIn } from '../../amqp/reason-note.js';
import { isReceipt, outcomeIn, textIn } from '../../amqp/receipt.js';
import { mediaTypeOf } from '../media-type.js';
import type { Journal } from '../../journal/journal.js';
import { wentOutTracked, type DeadReason, type DeliveryRecord, type Outcome } from '../../journal/records.js';
import { invalidReply, type Replies } from '../../messaging/replies.js';
import type { Monitor } from '../../observability/monitor.js';
import type { Settler } from '../settle.js';
import type { DeadLetterLog } from './dead-letter-log.js';

export interface ReturnDependencies {
  journal: Journal;
  replies: Pick<Replies, 'take'>;
  settler: Settler;
  monitor: Monitor;
  deadLetterLog: Pick<DeadLetterLog, 'add'>;
}

/** One kind of message. `take` gives the end of a sentence that starts with "It", if the message is of no use. */
export interface Return {
  deliveryId: unknown;
  take: (dependencies: ReturnDependencies, delivery: DeliveryRecord) => Promise<string | undefined>;
}

type Taker = (
  dependencies: ReturnDependencies,
  delivery: DeliveryRecord,
  message: ConsumeMessage,
) => Promise<string | undefined>;

const REASONS: Partial<Record<string, DeadReason>> = {
  rejected: 'rejected',
  delivery_limit: 'exhausted',
  expired: 'expired',
};

export function asDeadLetter(message: ConsumeMessage): Return {
  return returnOf(message, 'messageId', takeDeadLetter);
}

/** For a message that a consumer has published: a receipt, a note or a reply. */
export function asAnswer(message: ConsumeMessage): Return {
  if (isReceipt(message)) return returnOf(message, 'messageId', takeReceipt);
  const note = noteIn(message);
  if (note === undefined) return returnOf(message, 'correlationId', takeReply);
  return returnOf(message, 'messageId', async ({ journal }, delivery) => {
    await journal.deliveries.noteReason(delivery, { ...note, replays: note.replays ?? delivery.replays });
    return undefined;
  });
}

function returnOf(message: ConsumeMessage, idProperty: 'messageId' | 'correlationId', take: Taker): Return {
  return {
    deliveryId: message.properties[idProperty],
    take: (dependencies, delivery) => take(dependencies, delivery, message),
  };
}

const takeReceipt: Taker = async ({ settler }, delivery, message) => {
  const quoted = asQuotedIn(message, delivery);
  const outcome = outcomeIn(message);
  if (quoted === undefined) return `is a receipt with no ${RECEIPT_HEADER}`;
  if (outcome === undefined) return 'is a receipt whose x-fhir-outcome is not done, retry, unavailable or rejected';
  await settler.settle(quoted, outcome, { via: 'amqp' });
  return undefined;
};

const takeDeadLetter: Taker = async ({ journal, settler, monitor, deadLetterLog }, delivery, message) => {
  const cause = message.properties.headers?.['x-first-death-reason'] ?? '';
  const quoted = asQuotedIn(message, delivery);
  if (quoted !== undefined) {
    const outcome = outcomeOfReturn(cause, delivery);
    const logged =
      outcome.kind === 'retry'
        ? 'its consumer stopped or lost its channel before a receipt'
        : `the broker dropped it: ${cause}`;
    await settler.settle(quoted, outcome, { via: 'amqp', cause: logged });
    return undefined;
  }
  const reason = REASONS[cause] ?? 'refused';
  const detail = reason === 'refused' ? `The broker dropped it: ${cause}` : undefined;
  const recorded = await journal.deliveries.deadLetter(delivery, { reason, detail, body: message.content });
  deadLetterLog.add(delivery, recorded);
  monitor.dead(delivery, recorded);
  return undefined;
};

/** There is no way to tell the consumer that its reply is invalid, so that makes a dead letter. */
const takeReply: Taker = async ({ replies, settler, deadLetterLog }, delivery, message) => {
  if (delivery.expectsReply === 0) return 'answers a delivery that expects no reply';
  const { properties, content } = message;
  const hasCode = (properties.headers?.[RESPONSE_CODE_HEADER] ?? null) !== null;
  const code = hasCode ? (textIn(message, RESPONSE_CODE_HEADER) ?? '') : 'ok';
  const result = await replies.take(delivery, {
    code,
    body: content,
    charset: mediaTypeOf(properties.contentType).charset,
  });
  const quoted = asQuotedIn(message, delivery);
  const wasTracked = wentOutTracked(delivery);
  if (result.kind === 'invalid') {
    // One that quotes no receipt ends the present handing-out, if there is one.
    await settler.settle(quoted ?? delivery, invalidReply(result.issues), { via: 'amqp' });
    if (!wasTracked) deadLetterLog.add(delivery, 'invalid-reply');
  } else if (wasTracked) {
    if (quoted === undefined) await settler.acknowledge(delivery, { via: 'amqp' });
    else await settler.settle(quoted, { kind: 'done' }, { via: 'amqp' });
  }
  return undefined;
};

/** The delivery as of the handing-out that the message quotes. Nothing if it quotes none. */
function asQuotedIn(message: ConsumeMessage, delivery: DeliveryRecord): DeliveryRecord | undefined {
  const receipt = textIn(message, RECEIPT_HEADER);
  return receipt === undefined ? undefined : { ...delivery, receipt };
}

/** `cause` is RabbitMQ's reason for sending a tracked delivery to the dead-letter exchange. */
function outcomeOfReturn(cause: string, { expectsReply }: DeliveryRecord): Outcome {
  if (cause === 'rejected') return { kind: 'rejected' };
  // The limit is 0, so this is any delivery that a consumer took and did not settle.
  if (cause === 'delivery_limit') return { kind: 'retry', isCrash: true };
  if (cause === 'expired' && expectsReply === 1) return { kind: 'rejected', as: 'expired' };
  // A policy's time to live or length limit says nothing about the delivery.
  return { kind: 'unavailable', reason: `The broker dropped it: ${cause}` };
}
