import type { Format } from '../fhir/document.js';
import { issueOf, type Issue } from '../fhir/issue.js';
import { quote } from '../fhir/json-value.js';
import type { Declared } from '../fhir/read-document.js';
import type { Journal } from '../journal/journal.js';
import type { JournalWrite, KnownIds } from '../journal/records.js';
import type { Assessment } from './assessment/assess.js';
import type { AssessmentScheduler } from './workers/scheduler.js';
import type { Backlog } from './backlog.js';
import { callbackAddressOf } from './responses/callback-address.js';
import type { Channel } from './channel.js';
import { classifyResend, type ResendKind } from './duplicates.js';
import { acceptedWrite, duplicateWrite, identityOf, rejectedWrite, type Arrival } from './journal-write.js';
import { keepRefused } from './keep-refused.js';
import { returnOf } from './loops.js';
import { wantsResponse, type Envelope } from './assessment/envelope.js';
import { safeId } from './safe-id.js';
import { MESSAGE_BLOB } from './assessment/payloads.js';
import type { Replies, StoredResponse } from './replies.js';
import { responseMessage, type GatewayIdentity } from './responses/response-message.js';

export interface Submission {
  channel: Channel;
  client: string | null;
  /** Whether the client may send this event as this source. */
  permits: (envelope: Envelope) => boolean;
  trace: Arrival['trace'];
  isAsync?: boolean;
  responseUrl?: string;
  /** The format that the sender asked for, if it did. */
  format?: Format;
  /** Gives the signal that ends the wait for a consumer's reply. Missing when the sender prefers not to wait. */
  replyWaitSignal?: () => AbortSignal;
}

export type RefusalCause =
  NonNullable<Assessment['refusal']> | 'forbidden' | 'bad-address' | 'conflict' | 'unavailable';

/** Also for the log of a message that did not come over HTTP. */
export const REFUSAL_STATUSES: Record<RefusalCause, number> = {
  unreadable: 400,
  'bad-address': 400,
  forbidden: 403,
  conflict: 409,
  'too-large': 413,
  invalid: 422,
  unavailable: 503,
};

const GONE_ROUND =
  'This gateway has forwarded the message for a reply, and it has come back; the destinations form a circle';

export type Answer =
  | { kind: 'response'; response: string }
  /** Stored, and no response message belongs in this exchange: it is `async`, a response, or the sender `waived` one. */
  | { kind: 'acknowledged' | 'waived' }
  | { kind: 'awaiting'; journalId: string }
  | Refused;

export interface Refused {
  kind: 'refused';
  refusal: RefusalCause;
  issues: readonly Issue[];
}

export interface Processed {
  outcome: 'accepted' | 'duplicate' | 'rejected' | 'failed';
  answer: Answer;
  assessment: Assessment;
  write?: JournalWrite;
  /** What the journal threw. */
  fault?: unknown;
}

export type Decision = { write?: JournalWrite } & (
  | { refusal: RefusalCause; issues: readonly Issue[] }
  | { refusal?: undefined; journalId: string; response?: string; isAnswered?: boolean }
);

export interface FlowDependencies {
  journal: Journal;
  backlog: Backlog;
  replies: Replies;
  gateway: GatewayIdentity;
  scheduler: AssessmentScheduler;
  config: { retention: { rejectedBytes: number } };
}

/** `$process-message`: read, validate, route, store, respond. */
export async function processMessage(
  flow: FlowDependencies,
  submission: Submission,
  body: Uint8Array,
  declared: Declared,
): Promise<Processed> {
  const assessment = await flow.scheduler.assess(submission.channel, body, declared, { mayCondense: true });
  return processAssessed(flow, submission, assessment);
}

/** The flow from the point where a message has been read, validated and routed. */
export async function processAssessed(
  flow: FlowDependencies,
  submission: Submission,
  assessment: Assessment,
): Promise<Processed> {
  const arrival = admit(submission, assessment);
  if ('kind' in arrival) {
    const { refusal, issues } = arrival;
    const of = refusal === 'forbidden' ? 'bodiless' : refusal === 'bad-address' ? 'request' : 'content';
    const status = statusOf(submission.channel, assessment, refusal);
    const kept = await keepRefused(flow, submission, assessment, { of, issues, status });
    return { outcome: 'rejected', answer: arrival, assessment, ...kept };
  }

  arrival.indexEntries = flow.journal.patientKeys.entriesOf(assessment.patientIdentifiers, assessment);
  try {
    const decision = await recordArrival(flow, arrival, (knownIds) => decide(flow, arrival, knownIds));
    const { write } = decision;
    const answer = await answerFor(flow, submission, assessment, decision);
    return { outcome: write?.message.outcome ?? 'failed', answer, assessment, write };
  } catch (fault) {
    const issues = [
      issueOf('unavailable', 'The journal cannot be reached or written; send the message again, unchanged'),
    ];
    return { outcome: 'failed', answer: { kind: 'refused', refusal: 'unavailable', issues }, assessment, fault };
  }
}

/** Stores what `decideOn` gives, in the transaction in which the message's ids are looked up. */
export async function recordArrival<Decided extends { write?: JournalWrite }>(
  { journal }: FlowDependencies,
  arrival: Arrival,
  decideOn: (knownIds: KnownIds) => Decided,
): Promise<Decided> {
  const { envelope, blobs } = arrival.assessment;
  if (envelope?.respondsTo !== undefined)
    arrival.responseTo = await journal.messages.requestOf(arrival.channel.name, safeId(envelope.respondsTo));
  const identity = identityOf(arrival);
  const { tracestate } = arrival.trace;
  if (tracestate !== null) arrival.returned = await returnOf(journal, tracestate, identity);
  const bytes = blobs.get(MESSAGE_BLOB)?.length ?? 0;
  return journal.intake.record(identity, bytes, decideOn, arrival.reprocessOf?.id);
}

/** Refuses, whatever the journal holds, what is not a message, is not the sender's to send, or asks for a barred callback. */
export function admit(submission: Submission, assessment: Assessment): Arrival | Refused {
  const { channel, client, trace } = submission;
  const { envelope, parameters, format, refusal = 'unreadable', issues } = assessment;
  const arrival: Arrival = { channel, client, trace, assessment };
  if (envelope === undefined) return { kind: 'refused', refusal, issues };
  if (!submission.permits(envelope)) {
    const issue = issueOf(
      'forbidden',
      `This client may not send the event ${quote(envelope.event)} as the source ${quote(envelope.source)}`,
    );
    return { kind: 'refused', refusal: 'forbidden', issues: [issue] };
  }
  if (!isAsync(submission, assessment) || !wantsResponse(envelope)) return arrival;
  const address = callbackAddressOf(channel, envelope, submission.responseUrl ?? parameters.responseUrl);
  if ('rule' in address) return { kind: 'refused', refusal: 'bad-address', issues: [address] };
  return { ...arrival, callback: { ...address, format: submission.format ?? format } };
}

/** For the journal. Nothing where the refusal goes in an acknowledgement or may go in a response message. */
function statusOf({ rejectWith }: Channel, { origin }: Assessment, refusal: RefusalCause): number | null {
  const isInMessage = origin !== undefined || (refusal === 'invalid' && rejectWith === 'message');
  return isInMessage ? null : REFUSAL_STATUSES[refusal];
}

function isAsync(submission: Submission, { parameters }: Assessment): boolean {
  return (submission.isAsync ?? parameters.isAsync) === true;
}

/** Runs inside the journal's transaction. */
export function decide(
  flow: Pick<FlowDependencies, 'gateway' | 'config'> & { backlog: Pick<Backlog, 'admit'> },
  arrival: Arrival,
  knownIds: KnownIds,
): Decision {
  const { backlog, gateway } = flow;
  const { channel, assessment, returned } = arrival;
  const { envelope, issues, refusal } = assessment;
  const reject = (cause: RefusalCause, causes: readonly Issue[]): Decision => {
    const rejection = { issues: causes, status: statusOf(channel, assessment, cause) };
    return {
      write: rejectedWrite(arrival, rejection, flow.config.retention.rejectedBytes),
      refusal: cause,
      issues: causes,
    };
  };
  if (returned?.awaitsItself === true) return reject('conflict', [issueOf('conflict', GONE_ROUND)]);
  const verdict: ResendKind =
    returned === undefined
      ? classifyResend(knownIds, assessment.payloads, channel.reusedIds)
      : { kind: 'duplicate', prior: returned.prior };
  // A resend gets its first response even if the rules have been tightened since.
  if (verdict.kind === 'duplicate') {
    const isWanted = envelope !== undefined && wantsResponse(envelope, verdict.prior.responseCode ?? undefined);
    return {
      write: duplicateWrite(isWanted ? arrival : { ...arrival, callback: undefined }, verdict.prior),
      journalId: verdict.prior.id,
      isAnswered: verdict.prior.responseCode !== null,
    };
  }
  if (refusal !== undefined || envelope === undefined) return reject(refusal ?? 'unreadable', issues);
  if (verdict.kind === 'conflict') {
    const expression = verdict.reused === 'Bundle.id' ? verdict.reused : 'Bundle.entry[0].resource.id';
    const reused = [
      issueOf(
        'id-reused',
        `${verdict.reused} was already used for a different message; give each new message new ids`,
        expression,
      ),
    ];
    return reject('conflict', reused);
  }
  const full = arrival.isInBacklog === true ? undefined : backlog.admit(verdict.payloads.map(({ queue }) => queue));
  if (full !== undefined) {
    return {
      refusal: 'unavailable',
      issues: [issueOf('unavailable', `The backlog of the queue ${full} is full; send the message again later`)],
    };
  }
  arrival.isInBacklog = true;
  const respondsNow = envelope.respondsTo === undefined && !verdict.payloads.some(({ expectsReply }) => expectsReply);
  const response = respondsNow
    ? JSON.stringify(responseMessage(channel, gateway, envelope, { code: 'ok', issues }))
    : undefined;
  const callsBack = !respondsNow || wantsResponse(envelope, 'ok');
  const write = acceptedWrite(callsBack ? arrival : { ...arrival, callback: undefined }, verdict.payloads, response);
  return { write, journalId: write.message.id, response };
}

async function answerFor(
  { replies, gateway }: FlowDependencies,
  submission: Submission,
  assessment: Assessment,
  decision: Decision,
): Promise<Answer> {
  const { channel, replyWaitSignal } = submission;
  const { envelope } = assessment;
  const isSilent = envelope === undefined || envelope.respondsTo !== undefined || isAsync(submission, assessment);
  if (decision.refusal !== undefined) {
    const { refusal, issues } = decision;
    const asMessage =
      refusal === 'invalid' && channel.rejectWith === 'message' && !isSilent && wantsResponse(envelope, 'fatal-error');
    if (!asMessage) return { kind: 'refused', refusal, issues };
    return {
      kind: 'response',
      response: JSON.stringify(responseMessage(channel, gateway, envelope, { code: 'fatal-error', issues })),
    };
  }
  if (isSilent) return { kind: 'acknowledged' };
  if (!wantsResponse(envelope)) return { kind: 'waived' };
  const { journalId, response, isAnswered } = decision;
  // If the journal fails now, a sender whose reply is still to come polls for it. A resend's sender, who may know
  // nothing of polling, sends again.
  const stored: StoredResponse | undefined =
    response === undefined
      ? await replies
          .responseTo(journalId, replyWaitSignal ? channel.replyWaitSeconds * 1000 : 0, replyWaitSignal?.())
          .catch((fault: unknown) => {
            if (isAnswered === true) throw fault;
            return undefined;
          })
      : { code: 'ok', response };
  if (stored === undefined) return { kind: 'awaiting', journalId };
  return wantsResponse(envelope, stored.code) ? { kind: 'response', response: stored.response } : { kind: 'waived' };
}
