// A reject carries no text, so a consumer sends its reason in a note, the same way as a reply. A note has no
// correlation id, so that no gateway, of any release, can take it for a reply.
import type { ConsumeMessage, Options } from 'amqplib';
import { REASON_EXCHANGE_HEADER, REPLIES_QUEUE } from './names.js';
import { cutReason, reasonIn } from './reason-text.js';

const NOTE_TYPE = 'fhir.reason';
const REPLAY_HEADER = 'x-fhir-replay';
const EXHAUSTED_HEADER = 'x-fhir-exhausted';

export interface ReasonNote {
  text: string;
  isExhausted: boolean;
  /** How often the delivery had been replayed, so that a late note is not given to a later death. */
  replays?: number;
}

/** Nothing if the gateway that queued the delivery takes no notes. */
export function noteOf(
  { id, headers }: { id: string; headers: Record<string, unknown> },
  reason: string,
  isExhausted: boolean,
): { exchange: string; replyTo: string; body: Buffer; properties: Options.Publish } | undefined {
  const exchange = headers[REASON_EXCHANGE_HEADER];
  if (typeof exchange !== 'string') return undefined;
  const own = { [REPLAY_HEADER]: headers[REPLAY_HEADER] ?? 0, ...(isExhausted && { [EXHAUSTED_HEADER]: 1 }) };
  return {
    exchange,
    replyTo: REPLIES_QUEUE,
    body: Buffer.from(cutReason(reason)),
    properties: { persistent: true, type: NOTE_TYPE, messageId: id, contentType: 'text/plain', headers: own },
  };
}

/** A consumer that copies a delivery's properties into its reply sends a correlation id too, whatever the event's name. */
export function noteIn({ properties, content }: ConsumeMessage): ReasonNote | undefined {
  if (properties.type !== NOTE_TYPE || properties.correlationId !== undefined) return undefined;
  const replays: unknown = properties.headers?.[REPLAY_HEADER];
  return {
    text: reasonIn(content),
    isExhausted: properties.headers?.[EXHAUSTED_HEADER] === 1,
    replays: typeof replays === 'number' ? replays : undefined,
  };
}
