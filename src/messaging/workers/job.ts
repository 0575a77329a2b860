// The work that any thread can do. A job and its result are plain data.
import {
  assess,
  condenseIssues,
  type Assessment,
  type DeclaredMessage,
  type Strictness,
} from '../assessment/assess.js';
import { MESSAGE_BLOB } from '../assessment/payloads.js';
import { preview, type Preview } from '../assessment/preview.js';
import { reroute, type Rerouting } from '../assessment/reroute.js';
import type { Channel } from '../channel.js';
import { assessReply, type ReplyAssessment, type ReplyContext } from '../responses/assess-reply.js';
import { forward, readFarAnswer, type FarAnswer, type Forwarded, type Sending } from '../responses/forwarding.js';
import type { CodeAnswer } from '../../validation/terminology/code-answers.js';

export type Job = { channel: string; body: Uint8Array; declared: DeclaredMessage; answers?: CodeAnswer[] } & (
  | { kind: 'assess'; mayCondense: boolean }
  | { kind: 'reroute'; queue: string }
  | { kind: 'preview'; strictness: Strictness }
  | { kind: 'reply'; context: ReplyContext }
  | { kind: 'forward'; sending: Sending }
  | { kind: 'far-answer' }
);

export function runJob(
  channel: Channel,
  job: Job,
): Assessment | Preview | ReplyAssessment | Rerouting | Forwarded | FarAnswer {
  const { body, declared, answers } = job;
  if (answers !== undefined) channel.codeAnswers?.add(answers);
  if (job.kind === 'preview') return preview(channel, body, declared, job.strictness);
  if (job.kind === 'reply') return assessReply(channel, body, declared, job.context);
  if (job.kind === 'reroute') return reroute(channel, body, declared, job.queue);
  if (job.kind === 'forward') return forward(channel, body, job.sending);
  if (job.kind === 'far-answer') return readFarAnswer(channel, body, declared);
  const assessment = assess(channel, body, declared);
  if (job.mayCondense) condenseIssues(channel, assessment);
  // The caller has these bytes already.
  if (assessment.blobs.get(MESSAGE_BLOB) === body) assessment.blobs.delete(MESSAGE_BLOB);
  return assessment;
}
