// The flow of one v2 message, over MLLP or HTTP: convert, process, acknowledge.
import { randomUUID } from 'node:crypto';
import { isError, issueOf, type Issue } from '../fhir/issue.js';
import type { Envelope } from '../messaging/assessment/envelope.js';
import type { Channel } from '../messaging/channel.js';
import {
  processAssessed,
  REFUSAL_STATUSES,
  type FlowDependencies,
  type Processed,
} from '../messaging/process-message.js';
import { messageLine } from '../observability/message-line.js';
import type { Monitor } from '../observability/monitor.js';
import { noteRefusal } from '../observability/refusals.js';
import type { Trace } from '../observability/trace.js';
import { assessorOf, assessV2, type V2Input } from './assess-v2.js';
import { problemOf } from './issues.js';
import type { ListenerSettings } from './listener.js';
import { acknowledge, type Acknowledgement } from './syntax/acknowledge.js';
import type { Problem } from './syntax/problem.js';
import { readMessage, type Reading } from './syntax/read-message.js';

export interface ReceiveDependencies extends FlowDependencies {
  channels: readonly Channel[];
  monitor: Monitor;
}

/** Who is sending. `client` is null where nobody is named. */
export interface Sender {
  client: string | null;
  tokenSubject?: string;
  address: string;
  permits: (channel: Channel, envelope: Envelope) => boolean;
}

// MSH-10 has room for 20 characters before version 2.7.
const CONTROL_ID_LENGTH = 20;

export async function receiveV2(
  flow: ReceiveDependencies,
  listener: ListenerSettings,
  sender: Sender,
  input: V2Input,
  trace: Trace,
): Promise<Acknowledgement> {
  const started = performance.now();
  const { monitor, channels } = flow;
  const { client, tokenSubject, address } = sender;
  const { channel, assessment, reading, issues } = await assessV2(assessorOf(flow), channels, listener, input);
  const processed = await processAssessed(
    flow,
    { channel, client, trace, permits: (envelope) => sender.permits(channel, envelope) },
    assessment,
  );
  if (processed.fault !== undefined) monitor.fault('journal', processed.fault);
  const { status, errors } = verdictOf(processed);
  if (status === 403) noteRefusal(flow, status, `hl7v2 ${listener.name}`, { client, tokenSubject, address });
  const answer = answerTo(reading, listener, errors?.map((issue) => issues.problemOf(issue)) ?? []);
  const measured = { requestId: randomUUID(), bytes: input.bytes.length, startedAt: started };
  monitor.message(
    {
      ...messageLine(channel, { client, trace }, { status, processed, issues: errors }, measured),
      listener: listener.name,
      ack: answer.code,
    },
    channel,
  );
  return answer;
}

/** The answer to a message that is not looked at, as when its sender is too fast or the gateway has failed. */
export function turnAway(listener: ListenerSettings, { bytes, charset }: V2Input, issue: Issue): Acknowledgement {
  return answerTo(readMessage(bytes, { fallback: listener.charset, declared: charset }), listener, [problemOf(issue)]);
}

function verdictOf({ outcome, answer, assessment }: Processed): { status: number; errors?: Issue[] } {
  if (outcome === 'accepted' || outcome === 'duplicate') return { status: 200 };
  // With `rejectWith: message`, the answer is a response message, which a v2 sender has no use for.
  const { refusal, issues } =
    answer.kind === 'refused' ? answer : { refusal: 'invalid' as const, issues: assessment.issues };
  const errors = issues.filter(isError);
  // An empty list would be answered with AA.
  return {
    status: REFUSAL_STATUSES[refusal],
    errors: errors.length > 0 ? errors : [issueOf('hl7v2-invalid', 'The message was refused')],
  };
}

function answerTo(reading: Reading, { acceptCode }: ListenerSettings, errors: Problem[]): Acknowledgement {
  const controlId = randomUUID().replaceAll('-', '').slice(-CONTROL_ID_LENGTH);
  return acknowledge(reading, { errors }, { acceptCode, now: new Date(), controlId });
}
