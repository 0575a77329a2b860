// Turns a request and its verdict into what the journal stores.
import { v7 as uuid } from 'uuid';
import { MEDIA_TYPES, type Format } from '../fhir/document.js';
import type { Issue } from '../fhir/issue.js';
import {
  pendingDelivery,
  placeOf,
  START_BYTES,
  type BodyKept,
  type Breach,
  type DeliveryRecord,
  type JournalWrite,
  type Identity,
  type IndexEntry,
  type MessageRecord,
  type MessageResult,
  type Prior,
} from '../journal/records.js';
import type { Assessment } from './assessment/assess.js';
import type { Envelope } from './assessment/envelope.js';
import type { CallbackAddress } from './responses/callback-address.js';
import type { Channel } from './channel.js';
import { groupsOf, ISSUES_BLOB } from './assessment/issue-groups.js';
import type { Return } from './loops.js';
import { safeId, safeIdOrNull } from './safe-id.js';
import { ORIGINAL_BLOB } from './assessment/original.js';
import { MESSAGE_BLOB, type Payload } from './assessment/payloads.js';

export interface Arrival {
  channel: Channel;
  client: string | null;
  trace: Pick<MessageRecord, 'traceparent' | 'tracestate'>;
  assessment: Assessment;
  /** What could be read of a body that is not a message, in the place of its envelope. */
  claims?: Envelope;
  /** Where the response is to be posted, and in which format. */
  callback?: CallbackAddress & { format: Format };
  responseTo?: string;
  /** Set if this gateway has forwarded the message, and it has come back. */
  returned?: Return;
  indexEntries?: readonly IndexEntry[];
  /** Set once the backlog has counted it. It is decided on again if another message fails their shared commit. */
  isInBacklog?: boolean;
  /** The rejected message that an operator runs through the flow again. */
  reprocessOf?: MessageRecord;
}

/** What a sender was answered. */
export interface Rejection extends Pick<MessageRecord, 'status'> {
  issues: readonly Issue[];
}

const MAX_BREACHES = 50;
// They travel in a header. A message with more has none there, and so is ordered with all others.
const MAX_ORDERING_KEYS = 64;

export function identityOf({ channel, client, claims, assessment }: Arrival): Identity {
  const { envelope = claims, fingerprint } = assessment;
  return {
    channel: channel.name,
    client,
    source: safeId(envelope?.source ?? ''),
    headerId: safeIdOrNull(envelope?.headerId),
    bundleId: safeIdOrNull(envelope?.bundleId),
    fingerprint: fingerprint ?? null,
    mayReuseIds: channel.reusedIds === 'accept',
  };
}

/** `response` is missing when a consumer is to reply, or when the message is itself a response. */
export function acceptedWrite(arrival: Arrival, payloads: readonly Payload[], response?: string): JournalWrite {
  const { channel, assessment, callback, indexEntries = [], reprocessOf } = arrival;
  const patientKeys = indexEntries.map(({ hash }) => hash);
  const message = recordOf(arrival, 'accepted');
  // In the place of its first arrival, so that a consumer can refuse to put it over what came after it.
  if (reprocessOf !== undefined) message.sequence = placeOf(reprocessOf);
  if (patientKeys.length > 0 && patientKeys.length <= MAX_ORDERING_KEYS) message.patientKeys = patientKeys.join();
  const blobs = new Map(assessment.blobs);
  if (assessment.issues.length > 0 && !blobs.has(ISSUES_BLOB))
    blobs.set(ISSUES_BLOB, Buffer.from(JSON.stringify(assessment.issues)));
  if (response !== undefined) {
    blobs.set('response', Buffer.from(response));
    message.responseCode = 'ok';
    message.respondedAt = message.receivedAt;
  } else if (payloads.some(({ expectsReply }) => expectsReply)) {
    blobs.set('envelope', Buffer.from(JSON.stringify(assessment.envelope)));
    message.replyDueAt = message.receivedAt + Math.ceil(channel.replyDeadlineSeconds * 1000);
  }
  const deliveries = payloads.map((payload) => deliveryOf(message.id, payload, blobs.get(payload.blob)?.length ?? 0));
  if (callback !== undefined) deliveries.push(callbackOf(message.id, callback, response !== undefined));
  return { message, blobs, deliveries, indexEntries, breaches: breachesOf(assessment.issues, 'tolerated') };
}

/** A resend leaves a trace, and its Bundle id becomes known. One that asks for a callback gets the response again. */
export function duplicateWrite(arrival: Arrival, prior: Prior): JournalWrite {
  const { callback } = arrival;
  const deliveries =
    callback === undefined || prior.hasOpenCallback
      ? []
      : [callbackOf(prior.id, callback, prior.responseCode !== null)];
  return {
    // With no fingerprint of their own, the traces of a stuck sender do not slow the search for the original.
    message: { ...recordOf(arrival, 'duplicate'), duplicateOf: prior.id, fingerprint: null, hasBody: 0 },
    blobs: new Map(),
    deliveries,
    breaches: [],
  };
}

/** For what is wrong in the message. It is kept whole if it fits in `maxBytes`, so that it can be reprocessed. */
export function rejectedWrite(arrival: Arrival, { issues, status }: Rejection, maxBytes: number): JournalWrite {
  const { assessment, channel, indexEntries } = arrival;
  const { bodyKept, keptBytes, blobs } = keptOf(assessment, maxBytes);
  const refusedBy = JSON.stringify(refusingAmong(issues));
  return {
    message: { ...recordOf(arrival, 'rejected'), bodyKept, keptBytes, refusedBy, refusedFor: 'content', status },
    blobs: blobs.set(ISSUES_BLOB, Buffer.from(JSON.stringify(issues))),
    deliveries: [],
    indexEntries,
    breaches: breachesOf(issues, channel.validation === 'warn' ? undefined : 'refused'),
  };
}

/**
 * For what is wrong in the request around a message. With `maxBytes` of null no body is kept, and the issues must not quote
 * it. It counts for no rule and corrects no earlier message, as its source and its ids may be another sender's.
 */
export function refusedRequestWrite(
  arrival: Arrival,
  { issues, status }: Rejection,
  maxBytes: number | null,
): JournalWrite {
  const { bodyKept, keptBytes, blobs } =
    maxBytes === null
      ? { bodyKept: 'none' as const, keptBytes: 0, blobs: new Map<string, Uint8Array>() }
      : keptOf(arrival.assessment, maxBytes);
  const refusal = { fingerprint: null, refusedBy: '[]', refusedFor: 'request', status } as const;
  return {
    message: { ...recordOf(arrival, 'rejected'), ...refusal, bodyKept, keptBytes, hasBody: maxBytes === null ? 0 : 1 },
    blobs: blobs.set(ISSUES_BLOB, Buffer.from(JSON.stringify(issues))),
    deliveries: [],
    indexEntries: maxBytes === null ? [] : arrival.indexEntries,
    breaches: [],
  };
}

function keptOf(
  assessment: Assessment,
  maxBytes: number,
): { bodyKept: BodyKept; keptBytes: number; blobs: Map<string, Uint8Array> } {
  const body = assessment.blobs.get(MESSAGE_BLOB) ?? new Uint8Array();
  const original = assessment.blobs.get(ORIGINAL_BLOB);
  const fits = body.length + (original?.length ?? 0) <= Math.max(maxBytes, START_BYTES);
  const blobs = new Map([[MESSAGE_BLOB, fits ? body : body.subarray(0, START_BYTES)]]);
  // Whole or not at all, as the start of it could be reprocessed as if it were a message.
  if (original !== undefined && fits) blobs.set(ORIGINAL_BLOB, original);
  // A listener has cut a message that it gives with no original.
  const isWhole = fits && (assessment.origin === undefined || original !== undefined);
  const keptBytes = [...blobs.values()].reduce((sum, { length }) => sum + length, 0);
  return { bodyKept: isWhole ? 'whole' : 'start', keptBytes, blobs };
}

export function refusingAmong(issues: readonly Issue[]): [rule: string, element: string][] {
  return breachesOf(issues, 'refused')
    .filter(({ effect }) => effect === 'refused')
    .map(({ rule, element }) => [rule, element]);
}

function recordOf(arrival: Arrival, outcome: MessageResult): MessageRecord {
  const { channel, assessment, claims, trace, responseTo } = arrival;
  const { envelope = claims, format, blobs } = assessment;
  const { client, source, headerId, bundleId, fingerprint } = identityOf(arrival);
  return {
    id: uuid(),
    receivedAt: Date.now(),
    channel: channel.name,
    fhirVersion: channel.fhirVersion,
    client,
    source,
    event: safeIdOrNull(envelope?.event),
    headerId,
    bundleId,
    bundleIdentifier: channel.fhirVersion === '5.0.0' ? safeIdOrNull(envelope?.bundleIdentifier?.value) : null,
    fingerprint,
    outcome,
    duplicateOf: null,
    responseTo: responseTo ?? null,
    contentType: assessment.contentType ?? MEDIA_TYPES[format],
    bytes: blobs.get(MESSAGE_BLOB)?.length ?? 0,
    traceparent: trace.traceparent,
    tracestate: trace.tracestate,
    responseCode: null,
    respondedAt: null,
    isStandIn: 0,
    replyDueAt: null,
    hasBody: 1,
    sequence: null,
    patientKeys: null,
    reprocessOf: arrival.reprocessOf?.id ?? null,
    erasedAt: null,
    listener: assessment.origin?.listener ?? null,
    originalType: assessment.origin?.type ?? null,
    processingId: safeIdOrNull(assessment.origin?.processingId),
    bodyKept: null,
    keptBytes: null,
    refusedBy: null,
    refusedFor: null,
    status: null,
  };
}

function deliveryOf(
  journalId: string,
  payload: Omit<Payload, 'isRepeatable' | 'isOriginal'>,
  bytes: number,
): DeliveryRecord {
  const delivery = pendingDelivery(uuid(), journalId, payload.queue, { bytes, ...payload });
  if (payload.expectsReply) delivery.expectsReply = 1;
  return delivery;
}

function callbackOf(
  journalId: string,
  { queue, url, format }: NonNullable<Arrival['callback']>,
  isReady: boolean,
): DeliveryRecord {
  const payload = {
    queue,
    contentType: MEDIA_TYPES[format],
    blob: 'response',
    resourceType: 'Bundle',
    focusIndex: null,
    focusCount: null,
    expectsReply: false,
  };
  return { ...deliveryOf(journalId, payload, 0), url, state: isReady ? 'pending' : 'waiting' };
}

/** With no `errorEffect`, only what the validator did not find counts as the cause of the refusal. */
function breachesOf(issues: readonly Issue[], errorEffect: Breach['effect'] | undefined): Breach[] {
  const breaches = new Map<string, Breach>();
  for (const { first } of groupsOf(issues, (a, b) => a.severity === b.severity && a.waived === b.waived)) {
    const { severity, rule, element, waived } = first;
    if (severity === 'information' || breaches.size >= MAX_BREACHES) continue;
    const ofError = errorEffect ?? (element === undefined ? 'refused' : 'tolerated');
    const effect = waived === true ? 'waived' : severity === 'error' ? ofError : 'warning';
    // The name of an unknown element is the sender's own text, and these counts are not encrypted.
    const known = rule === 'unknown-element' ? element?.replace(/\.(`.*|[^.]*)$/, '.*') : element;
    breaches.set(`${rule} ${known ?? ''} ${effect}`, { rule: safeId(rule), element: safeId(known ?? ''), effect });
  }
  return [...breaches.values()];
}
