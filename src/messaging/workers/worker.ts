import { Worker } from 'node:worker_threads';
import type { Declared } from '../../fhir/read-document.js';
import { packagePath } from '../../own-package.js';
import type { ReplyContext } from '../responses/assess-reply.js';
import type { Strictness } from '../assessment/assess.js';
import type { Channel, ChannelDefinition } from '../channel.js';

export type Job = { channel: string; body: Uint8Array; declared: Declared } & (
  | { kind: 'assess' }
  | { kind: 'reroute'; queue: string }
  | { kind: 'preview'; strictness: Strictness }
  | { kind: 'reply'; context: ReplyContext }
);

interface Thread {
  worker: Worker;
  /** By channel name, the version of it that the thread was given last. */
  opened: Map<string, { definition: ChannelDefinition; ready: Promise<unknown>; jobs: number }>;
  /** Answers come in the order of the orders. */
  waiting: { resolve: (answer: unknown) => void; reject: (error: unknown) => void }[];
  idle: NodeJS.Timeout;
}

export const WORKER_HEAP_MB = 1024;
const IDLE_MS = 60_000;

/** A thread that assesses messages. It starts with its first job, and ends when it has had none for a minute. */
export class AssessmentWorker {
  /** The jobs under way. */
  load = 0;
  #thread?: Thread;
  #isClosed = false;

  constructor(private readonly onFault: (error: unknown) => void) {}

  get isRunning(): boolean {
    return this.#thread !== undefined;
  }

  /** How many of the channel's jobs the present thread has been given. */
  jobsOf({ name, definition }: Channel): number {
    const opened = this.#thread?.opened.get(name);
    return opened?.definition === definition ? opened.jobs : 0;
  }

  /** Nothing when the thread runs out of time or memory, which ends it and all its jobs. */
  async run<Result>(channel: Channel, job: Job, deadlineMs?: number): Promise<Result | undefined> {
    if (this.#isClosed) throw stopped();
    const thread = (this.#thread ??= this.#start());
    let deadline: NodeJS.Timeout | undefined;
    this.load++;
    try {
      let opened = thread.opened.get(channel.name);
      if (opened?.definition !== channel.definition)
        opened = { definition: channel.definition, ready: ask(thread, channel.definition), jobs: 0 };
      thread.opened.set(channel.name, opened);
      // The job follows its channel at once, so that a reload cannot put another version of the channel between them.
      const [, answer] = await Promise.all([
        opened.ready.then(() => {
          opened.jobs++;
          if (deadlineMs !== undefined) deadline = setTimeout(() => void this.#end(thread), deadlineMs);
        }),
        ask(thread, job),
      ]);
      return answer as Result | undefined;
    } finally {
      this.load--;
      clearTimeout(deadline);
      thread.idle.refresh();
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    if (this.#thread !== undefined) await this.#end(this.#thread, stopped());
  }

  #start(): Thread {
    const worker = new Worker(packagePath('dist/messaging/workers/thread.js'), {
      resourceLimits: { maxOldGenerationSizeMb: WORKER_HEAP_MB },
    });
    const idle = setTimeout(() => this.load === 0 && void this.#end(thread), IDLE_MS).unref();
    const thread: Thread = { worker, opened: new Map(), waiting: [], idle };
    worker.on('message', (answer) => thread.waiting.shift()?.resolve(answer));
    worker.on('error', (error: NodeJS.ErrnoException) => {
      this.onFault(error);
      void this.#end(thread, error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? undefined : error);
    });
    return thread;
  }

  async #end(thread: Thread, fault?: Error): Promise<void> {
    if (thread === this.#thread) this.#thread = undefined;
    clearTimeout(thread.idle);
    for (const { resolve, reject } of thread.waiting.splice(0)) {
      if (fault === undefined) resolve(undefined);
      else reject(fault);
    }
    await thread.worker.terminate();
  }
}

function stopped(): Error {
  return new Error('The gateway stopped before the message was assessed');
}

function ask({ worker, waiting }: Thread, order: Job | ChannelDefinition): Promise<unknown> {
  return new Promise((resolve, reject) => {
    worker.postMessage(order);
    waiting.push({ resolve, reject });
  });
}
