import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { packagePath } from '../../../own-package.js';
import type { JournalEvents } from '../database.js';
import type { SqliteConnection } from './connection.js';

export const BYTES_PER_CHECKPOINT = 2 ** 20;
const BYTES_PER_RESTART = 16 * 2 ** 20;
// SQLite's own checkpoints are left for when the thread has fallen behind.
const MAX_LOG_BYTES = 64 * 2 ** 20;
const RETRY_THREAD_MS = 60_000;
const EMPTYING_TRIES = 100;
const EMPTYING_PAUSE_MS = 30;

/** The thread's answer to each order for a checkpoint. */
export interface CheckpointResult {
  fault?: string;
  ms?: number;
}

interface Thread {
  worker: Worker;
  exited: Promise<unknown>;
  /** Gets the answer to the latest order, or nothing if the thread fails. */
  answer?: (result?: CheckpointResult) => void;
}

/** Has SQLite's write-ahead log copied into the main file on a thread, so that the event loop never waits for that. */
export class Checkpoints {
  #thread?: Thread;
  #noThreadBefore = 0;
  #isBusy = false;
  #isClosed = false;
  #uncopied = 0;
  #sinceRestart = 0;

  /** `inTurn` runs its work between the connection's transactions. */
  constructor(
    private readonly db: SqliteConnection,
    private readonly inTurn: (work: () => unknown) => Promise<unknown>,
    private readonly onFault: (error: unknown) => void,
    private readonly onTimed?: JournalEvents['onTimed'],
  ) {
    const [pageBytes] = db.prepare('PRAGMA page_size').get() as [number];
    db.exec(`PRAGMA wal_autocheckpoint = ${MAX_LOG_BYTES / pageBytes}; PRAGMA journal_size_limit = ${MAX_LOG_BYTES}`);
  }

  committed(bytes: number): void {
    this.#uncopied += bytes;
    this.#sinceRestart += bytes;
    if (this.#isBusy || this.#isClosed || this.#uncopied < BYTES_PER_CHECKPOINT) return;
    this.#isBusy = true;
    void this.#copy()
      .catch(this.onFault)
      .then(() => {
        this.#isBusy = false;
        this.committed(0);
      });
  }

  /** Copies the whole log and empties its file, which holds the earlier versions of every page. */
  async emptyLog(): Promise<boolean> {
    let isEmpty = false as boolean;
    for (let tries = 0; !isEmpty && !this.#isClosed && tries < EMPTYING_TRIES; tries++) {
      if (tries > 0) await sleep(EMPTYING_PAUSE_MS);
      await this.inTurn(() => (isEmpty = this.db.emptyLog()));
    }
    return isEmpty;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#thread?.worker.postMessage('close');
    await this.#thread?.exited;
  }

  /** The log starts over only once all of it is copied, so now and then commits wait while the little that is left is. */
  async #copy(): Promise<void> {
    this.#uncopied = 0;
    if ((await this.#copyOnThread('background-checkpoint')) && this.#sinceRestart < BYTES_PER_RESTART) return;
    await this.inTurn(async () => {
      this.#uncopied = this.#sinceRestart = 0;
      if (!(await this.#copyOnThread('checkpoint'))) this.#copyHere();
    });
  }

  /** False if there is no thread to ask. */
  async #copyOnThread(step: 'checkpoint' | 'background-checkpoint'): Promise<boolean> {
    if (this.#isClosed || performance.now() < this.#noThreadBefore) return false;
    const result = await new Promise<CheckpointResult | undefined>((resolve) => {
      const thread = (this.#thread ??= this.#start());
      thread.answer = resolve;
      thread.worker.postMessage('checkpoint');
    }).catch((error: unknown) => this.#threadFailed(error));
    if (result?.ms !== undefined) this.onTimed?.(step, result.ms);
    if (result?.fault !== undefined) this.onFault(new Error(result.fault));
    return result !== undefined;
  }

  /** The thread starts only when there is something to copy. */
  #start(): Thread {
    const script = packagePath('dist/journal/drivers/sqlite/checkpoint-thread.js');
    const worker = new Worker(script, { workerData: this.db.file });
    const thread: Thread = { worker, exited: new Promise((resolve) => worker.on('exit', resolve)) };
    worker.on('message', (result: CheckpointResult) => thread.answer?.(result));
    worker.on('error', (error) => {
      this.#threadFailed(error);
      thread.answer?.();
    });
    return thread;
  }

  /** The writer does the thread's work for a while, as deleted bodies are wiped only by a checkpoint. */
  #threadFailed(error: unknown): undefined {
    this.onFault(error);
    this.#thread = undefined;
    this.#noThreadBefore = performance.now() + RETRY_THREAD_MS;
  }

  #copyHere(): void {
    if (this.#isClosed) return;
    const started = performance.now();
    this.db.exec('PRAGMA wal_checkpoint(PASSIVE)');
    this.onTimed?.('checkpoint', performance.now() - started);
  }
}
