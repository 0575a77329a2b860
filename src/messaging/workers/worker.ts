import { Worker } from 'node:worker_threads';
import { packagePath } from '../../own-package.js';
import type { Channel, ChannelDefinition } from '../channel.js';
import type { Job } from './job.js';

interface Opened {
  definition: ChannelDefinition;
  ready: Promise<unknown>;
  /** How many of its jobs the thread has answered; -1 while it opens the channel. */
  answered: number;
}

interface Thread {
  worker: Worker;
  /** By channel name, the version of it that the thread was given last. */
  opened: Map<string, Opened>;
  /** Answers come in the order of the orders. */
  waiting: { askedAt: number; resolve: (answer: unknown) => void; reject: (error: unknown) => void }[];
  /** Settles with the latest order. */
  latest?: Promise<unknown>;
  /** Set once it has had a large body, for which its heap has grown. */
  idle?: NodeJS.Timeout;
}

export const WORKER_HEAP_MB = 1024;
const IDLE_MS = 60_000;

/**
 * A thread that assesses messages. It starts with its first order, and stays, as a new one would be slow for seconds. Only
 * after a job with a deadline, which is a large one, does it end in its next idle minute and give its memory back.
 */
export class AssessmentWorker {
  /** The jobs under way. */
  load = 0;
  #thread?: Thread;
  #isClosed = false;

  constructor(private readonly onFault: (error: unknown) => void) {}

  get isRunning(): boolean {
    return this.#thread !== undefined;
  }

  /** How long ago its oldest unanswered order was given. */
  get owedMs(): number {
    const oldest = this.#thread?.waiting[0];
    return oldest === undefined ? 0 : performance.now() - oldest.askedAt;
  }

  /** How many of the channel's jobs the present thread has answered; -1 if it does not have the channel open. */
  answered(channel: Channel): number {
    return this.#openedOf(channel)?.answered ?? -1;
  }

  isOpening(channel: Channel): boolean {
    return this.#openedOf(channel)?.answered === -1;
  }

  /** A failure has been reported by the thread. */
  open(channel: Channel): void {
    if (!this.#isClosed) this.#open((this.#thread ??= this.#start()), channel).ready.catch(() => undefined);
  }

  /** When all that it has been given so far is answered or has failed. */
  async idle(): Promise<void> {
    await this.#thread?.latest?.catch(() => undefined);
  }

  /** Nothing when the thread runs out of time or memory, which ends it and all its jobs. */
  async run<Result>(channel: Channel, job: Job, deadlineMs?: number): Promise<Result | undefined> {
    if (this.#isClosed) throw stopped();
    const thread = (this.#thread ??= this.#start());
    let deadline: NodeJS.Timeout | undefined;
    this.load++;
    try {
      const opened = this.#open(thread, channel);
      // The job follows its channel at once, so that a reload cannot put another version of the channel between them.
      const [, answer] = await Promise.all([
        opened.ready.then(() => {
          if (deadlineMs !== undefined) deadline = setTimeout(() => void this.#end(thread), deadlineMs);
        }),
        ask(thread, job),
      ]);
      opened.answered++;
      return answer as Result | undefined;
    } finally {
      this.load--;
      clearTimeout(deadline);
      if (deadlineMs !== undefined && thread === this.#thread)
        thread.idle ??= setTimeout(() => this.load === 0 && void this.#end(thread), IDLE_MS).unref();
      thread.idle?.refresh();
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    // Node can abort the process when a thread is ended as it starts to inflate, and opening a channel inflates much.
    if (this.load === 0) await this.idle();
    if (this.#thread !== undefined) await this.#end(this.#thread, stopped());
  }

  #openedOf({ name, definition }: Channel): Opened | undefined {
    const opened = this.#thread?.opened.get(name);
    return opened?.definition === definition ? opened : undefined;
  }

  #open(thread: Thread, channel: Channel): Opened {
    const { name, definition } = channel;
    const opened: Opened = this.#openedOf(channel) ?? {
      definition,
      answered: -1,
      ready: ask(thread, definition).then(() => (opened.answered = 0)),
    };
    thread.opened.set(name, opened);
    return opened;
  }

  #start(): Thread {
    const worker = new Worker(packagePath('dist/messaging/workers/thread.js'), {
      resourceLimits: { maxOldGenerationSizeMb: WORKER_HEAP_MB },
    });
    const thread: Thread = { worker, opened: new Map(), waiting: [] };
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

function ask(thread: Thread, order: Job | ChannelDefinition): Promise<unknown> {
  return (thread.latest = new Promise((resolve, reject) => {
    thread.worker.postMessage(order);
    thread.waiting.push({ askedAt: performance.now(), resolve, reject });
  }));
}
