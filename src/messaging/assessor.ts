import { Worker } from 'node:worker_threads';
import { issueOf, type Issue } from '../fhir/issue.js';
import type { Declared } from '../fhir/read-document.js';
import { assess, refused, type Assessment, type Strictness } from './assess.js';
import type { Channel, ChannelSettings, MessageLimits } from './channel.js';
import { preview, type Preview } from './preview.js';

export interface WorkerSetup {
  channels: readonly ChannelSettings[];
  limits: MessageLimits & { maxPackageBytes: number; validationSeconds: number };
}

export interface Job {
  kind: 'assess' | 'preview';
  channel: string;
  body: Uint8Array;
  declared: Declared;
  strictness?: Strictness;
}

// Up to here a message takes a few milliseconds, about what handing it to a thread would cost.
const LARGE_BYTES = 256 * 1024;
const WORKER_HEAP_MB = 1024;
const IDLE_MS = 60_000;

/** Assesses small messages at once, and large ones on a worker thread with a deadline, so that they hold up no others. */
export class Assessor {
  #worker?: Promise<Worker>;
  #last: Promise<unknown> = Promise.resolve();
  #idle?: NodeJS.Timeout;

  constructor(private readonly setup: WorkerSetup) {}

  assess(channel: Channel, body: Uint8Array, declared: Declared): Assessment | Promise<Assessment> {
    if (body.length < LARGE_BYTES) return assess(channel, body, declared);
    const job: Job = { kind: 'assess', channel: channel.name, body, declared };
    return this.#offload<Assessment>(job).then((result) => result ?? refused('too-large', [this.#tooCostly()], body));
  }

  async preview(channel: Channel, body: Uint8Array, declared: Declared, strictness: Strictness): Promise<Preview> {
    if (body.length < LARGE_BYTES) return preview(channel, body, declared, strictness);
    const result = await this.#offload<Preview>({ kind: 'preview', channel: channel.name, body, declared, strictness });
    return result ?? { valid: false, issues: [this.#tooCostly()] };
  }

  async close(): Promise<void> {
    const worker = this.#worker;
    clearTimeout(this.#idle);
    this.#worker = undefined;
    await worker?.then(
      (running) => running.terminate(),
      () => undefined,
    );
  }

  #tooCostly(): Issue {
    const limit = `${this.setup.limits.validationSeconds} s or ${WORKER_HEAP_MB} MB`;
    return issueOf('too-large', `Validating this message takes more than ${limit}; send it as several smaller ones`);
  }

  /** One job at a time, so that the deadline and the heap are each job's own. Nothing when the job runs out of either. */
  #offload<Result>(job: Job): Promise<Result | undefined> {
    const result = this.#last.then(async () => {
      clearTimeout(this.#idle);
      try {
        const worker = await (this.#worker ??= this.#start());
        worker.postMessage(job);
        const answer = await nextMessage<Result>(worker, this.setup.limits.validationSeconds * 1000);
        if (answer === undefined) await this.close();
        else this.#idle = setTimeout(() => void this.close(), IDLE_MS).unref();
        return answer;
      } catch (error) {
        await this.close();
        throw error;
      }
    });
    this.#last = result.catch(() => undefined);
    return result;
  }

  async #start(): Promise<Worker> {
    const script = new URL('../../dist/messaging/assessor-thread.js', import.meta.url);
    const worker = new Worker(script, {
      workerData: this.setup,
      resourceLimits: { maxOldGenerationSizeMb: WORKER_HEAP_MB },
    });
    worker.on('error', () => undefined);
    await nextMessage(worker, IDLE_MS);
    return worker;
  }
}

function nextMessage<Result>(worker: Worker, timeoutMs: number): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const finish = (result?: Result, error?: Error): void => {
      clearTimeout(timer);
      worker.off('message', finish).off('error', onError);
      if (error === undefined) resolve(result);
      else reject(error);
    };
    const onError = (error: NodeJS.ErrnoException): void =>
      finish(undefined, error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? undefined : error);
    const timer = setTimeout(finish, timeoutMs);
    worker.on('message', finish).on('error', onError);
  });
}
