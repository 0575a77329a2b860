import { performance } from 'node:perf_hooks';
import { issueOf, type Issue } from '../../fhir/issue.js';
import type { Declared } from '../../fhir/read-document.js';
import { refused, type Assessment, type DeclaredMessage, type Strictness } from '../assessment/assess.js';
import { MESSAGE_BLOB } from '../assessment/payloads.js';
import type { Preview } from '../assessment/preview.js';
import { UNROUTABLE, type Rerouting } from '../assessment/reroute.js';
import type { Channel } from '../channel.js';
import type { ReplyAssessment, ReplyContext } from '../responses/assess-reply.js';
import type { FarAnswer, Forwarded, Sending } from '../responses/forwarding.js';
import { runJob, type Job } from './job.js';
import { WorkerPool } from './pool.js';
import { WORKER_HEAP_MB } from './worker.js';
import { withAnswers } from '../../validation/terminology/code-answers.js';

// Up to here a message holds up the others for a few milliseconds.
const LARGE_BYTES = 256 * 1024;
// Handing a job over costs CPU too, so it pays only when the main thread has been this busy for a second.
const BUSY_SHARE = 0.7;

/**
 * Chooses where a job runs. A large body gets a thread of the pool to itself, with a deadline. A small one goes to a
 * thread that is ready for it, or else stays on the main thread, which has the pool grow when it is busy.
 */
export class AssessmentScheduler {
  readonly #pool: WorkerPool;
  #sample = performance.eventLoopUtilization();
  #isBusy = false;

  constructor(threads: number, onFault: (error: unknown) => void) {
    this.#pool = new WorkerPool(threads, onFault);
  }

  get runningThreads(): number {
    return this.#pool.running;
  }

  /** With `mayCondense`, the caller does no more with a valid message's issues than store, count and summarise them. */
  async assess(
    channel: Channel,
    body: Uint8Array,
    declared: DeclaredMessage,
    { mayCondense = false } = {},
  ): Promise<Assessment> {
    const assessment = await this.#runWithServer<Assessment>(channel, {
      kind: 'assess',
      channel: channel.name,
      body,
      declared,
      mayCondense,
    });
    if (assessment === undefined) return refused('too-large', [tooCostly(channel)], body);
    if (!assessment.blobs.has(MESSAGE_BLOB)) assessment.blobs.set(MESSAGE_BLOB, body);
    return assessment;
  }

  async preview(channel: Channel, body: Uint8Array, declared: Declared, strictness: Strictness): Promise<Preview> {
    const job: Job = { kind: 'preview', channel: channel.name, body, declared, strictness };
    return (await this.#runWithServer<Preview>(channel, job)) ?? { valid: false, issues: [tooCostly(channel)] };
  }

  async assessReply(
    channel: Channel,
    body: Uint8Array,
    declared: Declared,
    context: ReplyContext,
  ): Promise<ReplyAssessment> {
    const job: Job = { kind: 'reply', channel: channel.name, body, declared, context };
    return (
      (await this.#run<ReplyAssessment>(channel, job)) ?? {
        kind: 'invalid',
        issues: [tooCostly(channel)],
        patientIdentifiers: [],
      }
    );
  }

  /** For a stored message, which is always UTF-8. */
  async reroute(channel: Channel, body: Uint8Array, queue: string, isFromV2: boolean): Promise<Rerouting> {
    const job: Job = { kind: 'reroute', channel: channel.name, body, declared: { charset: 'utf-8', isFromV2 }, queue };
    return (await this.#run<Rerouting>(channel, job)) ?? UNROUTABLE;
  }

  /** Nothing for a message that takes too much time or memory. */
  forward(channel: Channel, body: Uint8Array, sending: Sending): Promise<Forwarded | undefined> {
    return this.#run(channel, { kind: 'forward', channel: channel.name, body, declared: {}, sending });
  }

  async readFarAnswer(channel: Channel, body: Uint8Array, declared: Declared): Promise<FarAnswer> {
    const job: Job = { kind: 'far-answer', channel: channel.name, body, declared };
    return (await this.#run<FarAnswer>(channel, job)) ?? { kind: 'unreadable' };
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  #runWithServer<Result extends Assessment | Preview>(channel: Channel, job: Job): Promise<Result | undefined> {
    if (channel.codeSource === undefined) return this.#run(channel, job);
    return withAnswers(channel.codeSource, (answers) =>
      this.#run<Result>(channel, answers ? { ...job, answers } : job),
    );
  }

  /** Nothing for a large body that runs out of time or memory. */
  async #run<Result>(channel: Channel, job: Job): Promise<Result | undefined> {
    if (job.body.length >= LARGE_BYTES)
      return this.#pool.runAlone(channel, job, channel.limits.validationSeconds * 1000);
    const worker = this.#pool.ready(channel);
    if (worker === undefined && this.#hasBeenBusy()) this.#pool.grow(channel);
    // A thread has reported its own fault, and no small message is refused for that.
    const result = worker && (await worker.run<Result>(channel, job).catch(() => undefined));
    return result ?? (runJob(channel, job) as Result);
  }

  #hasBeenBusy(): boolean {
    const { active, idle, utilization } = performance.eventLoopUtilization(this.#sample);
    if (active + idle >= 1000)
      [this.#sample, this.#isBusy] = [performance.eventLoopUtilization(), utilization > BUSY_SHARE];
    return this.#isBusy;
  }
}

function tooCostly({ limits }: Channel): Issue {
  const limit = `${limits.validationSeconds} s or ${WORKER_HEAP_MB} MB`;
  return issueOf('too-large', `Validating this message takes more than ${limit}; send it as several smaller ones`);
}
