import { open, type FileHandle } from 'node:fs/promises';
import type { SqliteConnection } from './sqlite-connection.js';

/**
 * Brings SQLite's commits to the disk. `synchronous = FULL` adds just this sync of the write-ahead log to NORMAL, but
 * makes it on the main thread: https://sqlite.org/pragma.html#pragma_synchronous
 */
export class LogSync {
  /** SQLite has no lock on this file, so closing it drops none. */
  #log?: FileHandle;
  #isInDoubt = false;

  constructor(private readonly db: SqliteConnection) {}

  /** On macOS Node asks for a full flush, as `fullfsync` does. */
  async sync(): Promise<void> {
    this.#isInDoubt = true;
    this.#log ??= await open(`${this.db.file}-wal`, 'r+');
    await this.#log.datasync();
    this.#isInDoubt = false;
  }

  /**
   * After a failed sync the system may drop those writes and call the next sync a success. So nothing is read or
   * written until the whole log has been written again, into the main file.
   */
  recover(): void {
    if (!this.#isInDoubt) return;
    if (!this.db.emptyLog())
      throw new Error('A write did not reach the disk, and a reader keeps it from being repeated');
    this.#isInDoubt = false;
  }

  async close(): Promise<void> {
    await this.#log?.close();
  }
}
