import type { Channel } from '../channel.js';
import type { Job } from './job.js';
import { AssessmentWorker } from './worker.js';

// A thread that has owed an answer for this long is cold, collecting or full, and another will be quicker.
const MAX_WAIT_MS = 60;

/** Threads that assess messages. Each starts when it is first needed. */
export class WorkerPool {
  readonly #workers: AssessmentWorker[];
  readonly #reserved = new Set<AssessmentWorker>();
  readonly #waiting: ((worker: AssessmentWorker) => void)[] = [];

  constructor(size: number, onFault: (error: unknown) => void) {
    this.#workers = Array.from({ length: size }, () => new AssessmentWorker(onFault));
  }

  get running(): number {
    return this.#workers.filter(({ isRunning }) => isRunning).length;
  }

  /** A thread that can take a small job now. Always the first such, so that few need to be warm. */
  ready(channel: Channel): AssessmentWorker | undefined {
    // A new thread is slow until V8 has optimised it, so it gets no more at once than it has answered.
    return this.#workers.find(
      (worker) => !this.#reserved.has(worker) && worker.load <= worker.answered(channel) && worker.owedMs < MAX_WAIT_MS,
    );
  }

  /** Has one more thread open the channel, for later jobs. One at a time, as starting is costly. */
  grow(channel: Channel): void {
    const free = this.#workers.filter((worker) => !this.#reserved.has(worker));
    if (!free.some((worker) => worker.isOpening(channel)))
      free.find((worker) => worker.answered(channel) < 0)?.open(channel);
  }

  /** With a thread to itself, so that the deadline and the heap are the job's own. Nothing when it runs out of either. */
  async runAlone<Result>(channel: Channel, job: Job, deadlineMs: number): Promise<Result | undefined> {
    const worker = await this.#reserve();
    try {
      await worker.idle();
      return await worker.run<Result>(channel, job, deadlineMs);
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#reserved.delete(worker);
      else next(worker);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.close()));
  }

  #reserve(): AssessmentWorker | Promise<AssessmentWorker> {
    const free = this.#workers.filter((worker) => !this.#reserved.has(worker));
    const worker = free.findLast(({ isRunning }) => isRunning) ?? free[0];
    if (worker === undefined) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#reserved.add(worker);
    return worker;
  }
}
