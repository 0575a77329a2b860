import { availableParallelism } from 'node:os';
import { Turns } from '../../async/turns.js';
import { issueOf, type Issue } from '../../fhir/issue.js';
import type { Declared } from '../../fhir/read-document.js';
import { assessReply, type ReplyAssessment, type ReplyContext } from '../responses/assess-reply.js';
import { assess, refused, type Assessment, type Strictness } from '../assessment/assess.js';
import { AssessmentWorker, WORKER_HEAP_MB, type Job } from './worker.js';
import type { Channel } from '../channel.js';
import { MESSAGE_BLOB } from '../assessment/payloads.js';
import { preview, type Preview } from '../assessment/preview.js';
import { reroute, UNROUTABLE, type Rerouting } from '../assessment/reroute.js';

// Up to here a message holds up the others for a few milliseconds.
const LARGE_BYTES = 256 * 1024;
// Past this many the helper is the slower side, and the main thread takes a share.
const MAX_HELPER_LOAD = 40;
// A new thread takes up to a second to start and compile, so it first repeats messages that nobody waits for.
const WARM_UP_JOBS = 30;
const BUSY_WINDOW_MS = 1000;
const BUSY_SHARE = 0.2;
// Keeps the first few messages, which compile the rules, from looking like a load.
const BUSY_COUNT = 20;

/**
 * Chooses where a message is assessed. A large one goes to a thread with a deadline, so that it holds up no others.
 * Small ones stay on the main thread until they keep it busy, and then go to a helper thread.
 */
export class AssessmentScheduler {
  readonly #forLarge: AssessmentWorker;
  readonly #helper?: AssessmentWorker;
  readonly #largeTurns = new Turns();
  #busyWindow = { start: 0, busyMs: 0, count: 0 };

  constructor(onFault: (error: unknown) => void) {
    this.#forLarge = new AssessmentWorker(onFault);
    if (availableParallelism() > 1) this.#helper = new AssessmentWorker(onFault);
  }

  async assess(channel: Channel, body: Uint8Array, declared: Declared): Promise<Assessment> {
    const job: Job = { kind: 'assess', channel: channel.name, body, declared };
    const isLarge = body.length >= LARGE_BYTES;
    const assessment = await (isLarge ? this.#large<Assessment>(channel, job) : this.#helped(channel, job));
    if (assessment === undefined)
      return isLarge ? refused('too-large', [tooCostly(channel)], body) : this.#here(channel, job);
    if (!assessment.blobs.has(MESSAGE_BLOB)) assessment.blobs.set(MESSAGE_BLOB, body);
    return assessment;
  }

  async preview(channel: Channel, body: Uint8Array, declared: Declared, strictness: Strictness): Promise<Preview> {
    if (body.length < LARGE_BYTES) return preview(channel, body, declared, strictness);
    const job: Job = { kind: 'preview', channel: channel.name, body, declared, strictness };
    return (await this.#large<Preview>(channel, job)) ?? { valid: false, issues: [tooCostly(channel)] };
  }

  async assessReply(
    channel: Channel,
    body: Uint8Array,
    declared: Declared,
    context: ReplyContext,
  ): Promise<ReplyAssessment> {
    if (body.length < LARGE_BYTES) return assessReply(channel, body, declared, context);
    const job: Job = { kind: 'reply', channel: channel.name, body, declared, context };
    return (await this.#large<ReplyAssessment>(channel, job)) ?? { kind: 'invalid', issues: [tooCostly(channel)] };
  }

  /** For a body from the journal, which is always UTF-8. */
  async reroute(channel: Channel, body: Uint8Array, queue: string): Promise<Rerouting> {
    const declared = { charset: 'utf-8' };
    if (body.length < LARGE_BYTES) return reroute(channel, body, declared, queue);
    const job: Job = { kind: 'reroute', channel: channel.name, body, declared, queue };
    return (await this.#large<Rerouting>(channel, job)) ?? UNROUTABLE;
  }

  async close(): Promise<void> {
    await Promise.all([this.#forLarge.close(), this.#helper?.close()]);
  }

  #here(channel: Channel, { body, declared }: Job): Assessment {
    const start = performance.now();
    if (start - this.#busyWindow.start > BUSY_WINDOW_MS) this.#busyWindow = { start, busyMs: 0, count: 0 };
    const assessment = assess(channel, body, declared);
    this.#busyWindow.busyMs += performance.now() - start;
    this.#busyWindow.count++;
    return assessment;
  }

  /** Nothing when the helper is not needed, is not ready, has no room or fails; no message is refused for that. */
  #helped(channel: Channel, job: Job): Promise<Assessment | undefined> | undefined {
    const helper = this.#helper;
    const { busyMs, count } = this.#busyWindow;
    const isBusy = busyMs > BUSY_WINDOW_MS * BUSY_SHARE && count > BUSY_COUNT;
    if (helper === undefined || helper.load >= MAX_HELPER_LOAD || !(helper.isRunning || isBusy)) return undefined;
    if (isBusy) this.#busyWindow.start = this.#busyWindow.busyMs = 0;
    // The worker has reported its fault, and the main thread takes the message instead.
    const run = (): Promise<Assessment | undefined> => helper.run<Assessment>(channel, job).catch(() => undefined);
    if (helper.jobsOf(channel) >= WARM_UP_JOBS) return run();
    if (helper.load === 0) void run();
    return undefined;
  }

  /** One job at a time, so that the deadline and the heap are each job's own. Nothing when it runs out of either. */
  #large<Result>(channel: Channel, job: Job): Promise<Result | undefined> {
    return this.#largeTurns.take(() =>
      this.#forLarge.run<Result>(channel, job, channel.limits.validationSeconds * 1000),
    );
  }
}

function tooCostly({ limits }: Channel): Issue {
  const limit = `${limits.validationSeconds} s or ${WORKER_HEAP_MB} MB`;
  return issueOf('too-large', `Validating this message takes more than ${limit}; send it as several smaller ones`);
}
