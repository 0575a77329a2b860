// How a consumer of a tracked queue tells the gateway what became of a delivery.
import type { ConsumeMessage, Options } from 'amqplib';
import { OUTCOME_HEADER, RECEIPT_HEADER } from './names.js';
import { cutReason, reasonIn } from './reason-text.js';

const RECEIPT_TYPE = 'fhir.receipt';
const OUTCOMES = ['done', 'retry', 'unavailable', 'rejected'] as const;

export type ReceiptOutcome = (typeof OUTCOMES)[number];

/** What a consumer publishes, with an empty routing key, to the exchange that the delivery names. */
export function receiptOf(
  deliveryId: string,
  token: string,
  outcome: ReceiptOutcome,
  reason = '',
): { body: Buffer; properties: Options.Publish } {
  const headers = { [RECEIPT_HEADER]: token, [OUTCOME_HEADER]: outcome };
  return {
    body: Buffer.from(cutReason(reason)),
    properties: { persistent: true, type: RECEIPT_TYPE, messageId: deliveryId, contentType: 'text/plain', headers },
  };
}

/** A reply that copies a delivery's properties has a correlation id and no outcome, whatever the event's name. */
export function isReceipt({ properties }: ConsumeMessage): boolean {
  const isReply = properties.correlationId !== undefined && properties.headers?.[OUTCOME_HEADER] === undefined;
  return properties.type === RECEIPT_TYPE && !isReply;
}

/** Nothing if the header is missing, or names no outcome. */
export function outcomeIn(receipt: ConsumeMessage): { kind: ReceiptOutcome; reason?: string } | undefined {
  const kind = OUTCOMES.find((outcome) => outcome === textIn(receipt, OUTCOME_HEADER));
  return kind && { kind, reason: reasonIn(receipt.content) || undefined };
}

/** A header's text. Some clients send text as bytes; a number, a list or a table is no text. */
export function textIn({ properties }: ConsumeMessage, header: string): string | undefined {
  const value: unknown = properties.headers?.[header];
  return typeof value === 'string' || Buffer.isBuffer(value) ? value.toString() : undefined;
}
