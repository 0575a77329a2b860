import { readFileSync, truncateSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { soundLength } from './log-file.js';
import type { SqliteConnection } from './connection.js';

const UNSYNCED = 'A write did not reach the disk';

/**
 * Brings SQLite's commits to the disk. `synchronous = FULL` adds just this sync of the write-ahead log to NORMAL, but
 * makes it on the main thread: https://sqlite.org/pragma.html#pragma_synchronous
 */
export class LogSync {
  /** SQLite has no lock on this file, so closing it drops none. */
  #log?: FileHandle;
  #isInDoubt = false;

  constructor(private readonly db: SqliteConnection) {}

  /** Gives what syncs the commit that is to come. It is asked first, so that a lack of file descriptors stores nothing. */
  async prepare(): Promise<() => Promise<void>> {
    const log = (this.#log ??= await open(this.#file, 'r+'));
    return async () => {
      try {
        // On macOS Node asks for a full flush, as `fullfsync` does.
        await log.datasync();
      } catch (error) {
        this.#isInDoubt = true;
        this.#cutUnsound();
        throw error;
      }
    };
  }

  /**
   * After a failed sync the system may drop those writes and call the next sync a success. So nothing is read or
   * written until the whole log has been written again, into the main file.
   */
  recover(): void {
    if (!this.#isInDoubt) return;
    this.#cutUnsound();
    let isEmptied: boolean;
    try {
      isEmptied = this.db.emptyLog();
    } catch (cause) {
      throw new Error(`${UNSYNCED}, and it cannot be repeated. Check the disk, and then restart the gateway`, {
        cause,
      });
    }
    if (!isEmptied) throw new Error(`${UNSYNCED}, and a reader such as a backup keeps it from being repeated`);
    this.#isInDoubt = false;
  }

  /** Before the connection closes, as that makes a checkpoint. */
  async close(): Promise<void> {
    if (this.#isInDoubt) this.#cutUnsound();
    this.#isInDoubt = false;
    await this.#log?.close();
  }

  get #file(): string {
    return `${this.db.file}-wal`;
  }

  /** A checkpoint trusts the frames. With the dropped ones cut off it fails, and the next start keeps all before them. */
  #cutUnsound(): void {
    truncateSync(this.#file, soundLength(readFileSync(this.#file)));
  }
}
