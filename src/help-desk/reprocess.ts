// Runs a rejected message through today's configuration, as its original client.
import type { Issue } from '../fhir/issue.js';
import type { JournalWrite, KnownIds, MessageRecord } from '../journal/records.js';
import type { Envelope } from '../messaging/assessment/envelope.js';
import { ORIGINAL_BLOB } from '../messaging/assessment/original.js';
import { MESSAGE_BLOB } from '../messaging/assessment/payloads.js';
import type { Channel } from '../messaging/channel.js';
import { classifyResend } from '../messaging/duplicates.js';
import { duplicateWrite, identityOf, type Arrival } from '../messaging/journal-write.js';
import { decide, recordArrival, type FlowDependencies } from '../messaging/process-message.js';

type Assessed = Pick<Arrival, 'channel' | 'assessment'>;

export interface ReprocessDependencies extends FlowDependencies {
  /** For a message that did not come as FHIR. Nothing if its listener has gone. */
  convert: (message: MessageRecord, original: Buffer) => Promise<Assessed> | undefined;
  channels: readonly Channel[];
  /** Whether the client may, today, send this on the channel. */
  permits: (client: string | null, channel: Channel, envelope: Envelope) => boolean;
}

export interface ReprocessOptions {
  isDryRun: boolean;
  skipOvertaken: boolean;
}

export const REPROCESS_REFUSALS = {
  'not-rejected': 'Only a rejected message can be reprocessed; to deliver an accepted one again, replay it',
  erased: 'The message was erased',
  expired: "The message's body has expired (retention.bodyDays); its sender must send it again",
  'cut-short':
    "The message's body was cut short, as only the first MiB of a rejected message is kept; its sender must send it again",
  'no-channel': "The message's channel is no longer in the configuration",
  'no-listener': "The message's listener is no longer in the configuration",
  forbidden: "The message's client may no longer send this event as this source on this channel",
} as const;

export type ReprocessRefusal = keyof typeof REPROCESS_REFUSALS;

export interface Reprocessed {
  outcome: 'accepted' | 'duplicate' | 'corrected' | 'skipped' | 'rejected' | 'unavailable';
  /** The new record, or the message that stands in this one's place. */
  journalId?: string;
  isOvertaken: boolean;
  issues: readonly Issue[];
  queues: string[];
  /** The same for two messages of which the second would be a duplicate. */
  content: string;
}

type ReprocessResult = Pick<Reprocessed, 'outcome' | 'journalId'> & { issues?: readonly Issue[]; write?: JournalWrite };

/** What has happened since the message was rejected. */
interface Since {
  correctionId?: string;
  isOvertaken: boolean;
  isReprocessed: boolean;
}

export async function reprocess(
  flow: ReprocessDependencies,
  message: MessageRecord,
  options: ReprocessOptions,
): Promise<Reprocessed | ReprocessRefusal> {
  const arrival = await arriveAgain(flow, message);
  if (typeof arrival === 'string') return arrival;
  const { rejections } = flow.journal;
  const { assessment, patientKeys = [] } = arrival;
  const identity = identityOf(arrival);
  const since: Since = {
    correctionId: await rejections.correctionOf(message, identity, patientKeys),
    isOvertaken: await rejections.isOvertaken(message, patientKeys),
    isReprocessed: await rejections.isReprocessed(message.id),
  };
  const { outcome, journalId, issues } = await recordArrival(flow, arrival, (knownIds) =>
    decideAgain(flow, arrival, knownIds, since, options),
  );
  const passes = outcome === 'accepted' || outcome === 'skipped';
  return {
    outcome,
    journalId,
    isOvertaken: passes && since.isOvertaken,
    issues: issues ?? (passes ? assessment.issues : []),
    queues: passes ? [...new Set(assessment.payloads.map(({ queue }) => queue))] : [],
    content: JSON.stringify({ ...identity, bundleId: undefined }),
  };
}

async function arriveAgain(flow: ReprocessDependencies, message: MessageRecord): Promise<Arrival | ReprocessRefusal> {
  const { journal } = flow;
  const { client, traceparent, tracestate } = message;
  if (message.outcome !== 'rejected') return 'not-rejected';
  if (message.erasedAt !== null) return 'erased';
  const assessed = await (message.listener === null ? assessAgain(flow, message) : convertAgain(flow, message));
  if (typeof assessed === 'string') return assessed;
  const { channel, assessment } = assessed;
  if (assessment.envelope !== undefined && !flow.permits(client, channel, assessment.envelope)) return 'forbidden';
  const patientKeys = journal.patientKeys.of(assessment.patientIdentifiers);
  return { channel, client, trace: { traceparent, tracestate }, assessment, patientKeys, reprocessOf: message };
}

async function assessAgain(
  { journal, channels, scheduler }: ReprocessDependencies,
  message: MessageRecord,
): Promise<Assessed | ReprocessRefusal> {
  const body = await journal.messages.blob(message.id, MESSAGE_BLOB);
  if (body === undefined) return 'expired';
  if (body.length < message.bytes) return 'cut-short';
  const channel = channels.find(({ name }) => name === message.channel);
  return channel === undefined ? 'no-channel' : { channel, assessment: await scheduler.assess(channel, body, {}) };
}

async function convertAgain(
  { journal, convert }: ReprocessDependencies,
  message: MessageRecord,
): Promise<Assessed | ReprocessRefusal> {
  const original = await journal.messages.blob(message.id, ORIGINAL_BLOB);
  if (original === undefined) return message.hasBody === 1 ? 'cut-short' : 'expired';
  return (await convert(message, original)) ?? 'no-listener';
}

/** A second rejection is not stored: it would count the sender's fault twice, and push other messages out of retention. */
function decideAgain(
  flow: FlowDependencies,
  arrival: Arrival,
  knownIds: KnownIds,
  { correctionId, isOvertaken, isReprocessed }: Since,
  { isDryRun, skipOvertaken }: ReprocessOptions,
): ReprocessResult {
  const { assessment, channel } = arrival;
  const { sameContent } = knownIds;
  // Also on a route that takes the same content in a new Bundle: that is for the sender to ask, not the operator.
  if (sameContent !== undefined) {
    const write = isDryRun || isReprocessed ? undefined : duplicateWrite(arrival, sameContent);
    return { outcome: 'duplicate', journalId: sameContent.id, write };
  }
  if (correctionId !== undefined) return { outcome: 'corrected', journalId: correctionId };
  const passes =
    assessment.refusal === undefined &&
    classifyResend(knownIds, assessment.payloads, channel.reusedIds).kind === 'process';
  if (passes && isOvertaken && skipOvertaken) return { outcome: 'skipped' };
  if (passes && isDryRun) return { outcome: 'accepted' };
  const decision = decide(flow, arrival, knownIds);
  if (decision.refusal === undefined)
    return { outcome: 'accepted', journalId: decision.journalId, write: decision.write };
  return { outcome: decision.refusal === 'unavailable' ? 'unavailable' : 'rejected', issues: decision.issues };
}
