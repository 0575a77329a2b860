import { Worker } from 'node:worker_threads';
import type Sqlite from 'better-sqlite3';

export const BYTES_PER_CHECKPOINT = 2 ** 20;
const BYTES_PER_RESTART = 16 * 2 ** 20;
// SQLite's own checkpoints are left for when the thread has failed or fallen behind.
const MAX_LOG_BYTES = 64 * 2 ** 20;

/** Has SQLite's write-ahead log copied into the main file on a thread, so that no request waits for that. */
export class Checkpoints {
  #thread?: { worker: Worker; exited: Promise<unknown> };
  #isBusy = false;
  #uncopied = 0;
  #sinceRestart = 0;

  /** `inTurn` runs its work between the connection's transactions. */
  constructor(
    private readonly db: Sqlite.Database,
    private readonly inTurn: (work: () => void) => Promise<void>,
    private readonly onFault: (error: unknown) => void,
  ) {
    const pages = MAX_LOG_BYTES / (db.pragma('page_size', { simple: true }) as number);
    db.exec(`PRAGMA wal_autocheckpoint = ${pages}; PRAGMA journal_size_limit = ${MAX_LOG_BYTES}`);
  }

  committed(bytes: number): void {
    this.#uncopied += bytes;
    this.#sinceRestart += bytes;
    if (this.#isBusy || this.#uncopied < BYTES_PER_CHECKPOINT) return;
    this.#isBusy = true;
    this.#uncopied = 0;
    (this.#thread ??= this.#start()).worker.postMessage('checkpoint');
  }

  async close(): Promise<void> {
    this.#thread?.worker.removeAllListeners('message').postMessage('close');
    await this.#thread?.exited;
  }

  /** The thread starts only when there is traffic. */
  #start(): { worker: Worker; exited: Promise<unknown> } {
    const script = new URL('../../dist/journal/checkpoint-thread.js', import.meta.url);
    const worker = new Worker(script, { workerData: this.db.name });
    worker.on('message', () => void this.inTurn(() => this.#copied()).catch(this.onFault)).on('error', this.onFault);
    return { worker, exited: new Promise((resolve) => worker.on('exit', resolve).on('error', resolve)) };
  }

  /** The log starts over only once all of it is copied. Under load only the writer can get there, when little is left. */
  #copied(): void {
    this.#isBusy = false;
    if (this.#uncopied >= BYTES_PER_CHECKPOINT) this.committed(0);
    else if (this.#sinceRestart >= BYTES_PER_RESTART) {
      this.#uncopied = this.#sinceRestart = 0;
      this.db.pragma('wal_checkpoint(PASSIVE)');
    }
  }
}
