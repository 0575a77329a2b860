// Runs a rejected message through today's configuration, as its original client.
import type { Issue } from '../fhir/issue.js';
import { assessorOf, assessStoredV2 } from '../hl7v2/assess-v2.js';
import type { ListenerSettings } from '../hl7v2/listener.js';
import { Counted } from '../journal/help-desk/dry-runs.js';
import type { JournalWrite, KnownIds, MessageRecord } from '../journal/records.js';
import type { Envelope } from '../messaging/assessment/envelope.js';
import { ORIGINAL_BLOB } from '../messaging/assessment/original.js';
import { MESSAGE_BLOB, queuesOf } from '../messaging/assessment/payloads.js';
import type { Channel } from '../messaging/channel.js';
import { classifyResend } from '../messaging/duplicates.js';
import { duplicateWrite, identityOf, type Arrival } from '../messaging/journal-write.js';
import { decide, recordArrival, type FlowDependencies } from '../messaging/process-message.js';
import { maySendOn, type SendRight } from '../messaging/send-right.js';
import type { Monitor } from '../observability/monitor.js';
import { recordAct, type Operator } from './audit.js';
import { rulesThatRefused } from './rejected-messages.js';
import { keepIfDryRun, type Confirmation } from './confirmation.js';

type Assessed = Pick<Arrival, 'channel' | 'assessment'>;

export interface ReprocessDependencies extends FlowDependencies {
  config: FlowDependencies['config'] & {
    clients: readonly { name: string; send?: SendRight }[];
    hl7v2: readonly ListenerSettings[];
  };
  channels: readonly Channel[];
  monitor: Monitor;
}

export interface ReprocessOptions extends Confirmation {
  skipOvertaken: boolean;
}

export const REPROCESS_REFUSALS = {
  'not-rejected': 'Only a rejected message can be reprocessed; to deliver an accepted one again, replay it',
  erased: 'The message was erased',
  request: "The request was refused for its headers, its address or its client's rights; its sender must send it again",
  expired: "The message's body has expired; its sender must send it again",
  'cut-short': "The message's body was cut short, as it was too large to keep whole; its sender must send it again",
  'no-channel': "The message's channel is no longer in the configuration",
  'no-listener': "The message's listener is no longer in the configuration",
  forbidden: "The message's client may no longer send this event as this source on this channel",
} as const;

export type ReprocessRefusal = keyof typeof REPROCESS_REFUSALS;

export interface Reprocessed {
  /** `uncounted` would be accepted, but not as the confirmed dry run said. */
  outcome: 'accepted' | 'duplicate' | 'corrected' | 'skipped' | 'uncounted' | 'rejected' | 'unavailable';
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
  /** With it, Broken rules still knows of the reprocess when retention has removed the rejected message. */
  original: NonNullable<JournalWrite['reprocessed']>;
  correctionId?: string;
  isOvertaken: boolean;
  isReprocessed: boolean;
}

/** Nothing if there is no such message. */
export async function reprocessById(
  flow: ReprocessDependencies,
  operator: Operator,
  id: string,
  options: ReprocessOptions,
): Promise<(Reprocessed & { preview?: string }) | ReprocessRefusal | undefined> {
  const message = await flow.journal.messages.get(id);
  if (message === undefined) return undefined;
  // A dry run shows the issues, which can quote patient data.
  const action = options.isDryRun ? 'read' : 'reprocess';
  await recordAct(flow.journal, operator, { action, subject: `message/${message.id}`, journalIds: [message.id] });
  const result = await reprocess(flow, message, options);
  if (typeof result === 'string') return result;
  const counted = new Counted();
  if (result.outcome === 'accepted') counted.add(message.id, versionOf(result.queues), result.isOvertaken);
  return { ...result, preview: await keepIfDryRun(flow.journal, 'reprocess', options, counted) };
}

/** A dry run says where a message would go, and a reload can change that. */
export function versionOf(queues: readonly string[]): string {
  return `to ${queues.join()}`;
}

/** The caller records the act in the audit trail. */
export async function reprocess(
  flow: ReprocessDependencies,
  message: MessageRecord,
  options: ReprocessOptions,
): Promise<Reprocessed | ReprocessRefusal> {
  const arrival = await arriveAgain(flow, message);
  if (typeof arrival === 'string') return unlessErased(flow, message, arrival);
  const { rejections } = flow.journal;
  const { assessment, indexEntries = [] } = arrival;
  const patientKeys = indexEntries.map(({ hash }) => hash);
  const identity = identityOf(arrival);
  const since: Since = {
    original: { ...message, refusedBy: await rulesThatRefused(flow.journal, message) },
    correctionId: await rejections.correctionOf(message, identity, patientKeys),
    isOvertaken: await rejections.isOvertaken(message, patientKeys),
    isReprocessed: await rejections.isReprocessed(message.id),
  };
  const { outcome, journalId, issues }: Partial<ReprocessResult> = await recordArrival(flow, arrival, (knownIds) =>
    knownIds.isOriginalGone === true ? {} : decideAgain(flow, arrival, knownIds, since, options),
  );
  if (outcome === undefined) return unlessErased(flow, message, 'expired');
  const passes = outcome === 'accepted' || outcome === 'skipped' || outcome === 'uncounted';
  const queues = passes ? queuesOf(assessment.payloads) : [];
  if (outcome === 'accepted' && !options.isDryRun)
    flow.monitor.log('info', 'reprocessed', { journalId, reprocessOf: message.id, channel: message.channel, queues });
  return {
    outcome,
    journalId,
    isOvertaken: passes && since.isOvertaken,
    issues: issues ?? (passes ? assessment.issues : []),
    queues,
    content: JSON.stringify({ ...identity, bundleId: undefined }),
  };
}

/** A message may have been erased since its record was read, which is then why its body is missing. */
async function unlessErased(
  { journal }: ReprocessDependencies,
  { id }: MessageRecord,
  refusal: ReprocessRefusal,
): Promise<ReprocessRefusal> {
  const erasedAt = (await journal.messages.get(id))?.erasedAt ?? null;
  return erasedAt === null || refusal === 'not-rejected' ? refusal : 'erased';
}

async function arriveAgain(flow: ReprocessDependencies, message: MessageRecord): Promise<Arrival | ReprocessRefusal> {
  const { journal } = flow;
  const { client, traceparent, tracestate } = message;
  if (message.outcome !== 'rejected') return 'not-rejected';
  if (message.erasedAt !== null) return 'erased';
  if (message.refusedFor === 'request') return 'request';
  const assessed = await (message.listener === null ? assessAgain(flow, message) : convertAgain(flow, message));
  if (typeof assessed === 'string') return assessed;
  const { channel, assessment } = assessed;
  if (assessment.envelope !== undefined && !mayStillSend(flow, client, channel, assessment.envelope))
    return 'forbidden';
  const indexEntries = journal.patientKeys.entriesOf(assessment.patientIdentifiers, assessment);
  return { channel, client, trace: { traceparent, tracestate }, assessment, indexEntries, reprocessOf: message };
}

function mayStillSend(
  { config }: ReprocessDependencies,
  name: string | null,
  channel: Channel,
  envelope: Envelope,
): boolean {
  // What was sent while no clients were configured has no rights to lose.
  if (name === null || config.clients.length === 0) return true;
  return maySendOn(config.clients.find((client) => client.name === name) ?? {}, channel, envelope);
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

async function convertAgain(flow: ReprocessDependencies, message: MessageRecord): Promise<Assessed | ReprocessRefusal> {
  const original = await flow.journal.messages.blob(message.id, ORIGINAL_BLOB);
  if (original === undefined) return message.hasBody === 1 ? 'cut-short' : 'expired';
  const listener = flow.config.hl7v2.find(({ name }) => name === message.listener);
  if (listener === undefined) return 'no-listener';
  return assessStoredV2(assessorOf(flow), flow.channels, listener, original, message.originalType ?? '');
}

/** A second rejection is not stored: it would count the sender's fault twice, and push other messages out of retention. */
function decideAgain(
  flow: FlowDependencies,
  arrival: Arrival,
  knownIds: KnownIds,
  { original, correctionId, isOvertaken, isReprocessed }: Since,
  { isDryRun, skipOvertaken, confirmed }: ReprocessOptions,
): ReprocessResult {
  const { assessment, channel } = arrival;
  const { sameContent } = knownIds;
  const { id } = original;
  // Also on a route that takes the same content in a new Bundle: that is for the sender to ask, not the operator.
  if (sameContent !== undefined) {
    const write = isDryRun || isReprocessed ? undefined : duplicateWrite(arrival, sameContent);
    return { outcome: 'duplicate', journalId: sameContent.id, write };
  }
  if (correctionId !== undefined) return { outcome: 'corrected', journalId: correctionId };
  const passes =
    assessment.refusal === undefined &&
    classifyResend(knownIds, assessment.payloads, channel.reusedIds).kind === 'process';
  if (passes && confirmed !== undefined && confirmed.versionOf(id) !== versionOf(queuesOf(assessment.payloads)))
    return { outcome: 'uncounted' };
  if (passes && isOvertaken && (skipOvertaken || confirmed?.wasOvertaken(id) === false)) return { outcome: 'skipped' };
  if (passes && isDryRun) return { outcome: 'accepted' };
  const decision = decide(flow, arrival, knownIds);
  if (decision.refusal === undefined)
    return {
      outcome: 'accepted',
      journalId: decision.journalId,
      write: decision.write && { ...decision.write, reprocessed: original },
    };
  return { outcome: decision.refusal === 'unavailable' ? 'unavailable' : 'rejected', issues: decision.issues };
}
