// The files of a SQLite journal.
import { chmodSync, closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SqliteConnection } from './connection.js';

const JOURNAL_FILE = 'journal.db';
// A compressed message has a few KB. Pages of the usual 4 KB would be left a quarter empty, and more would be written.
const PAGE_BYTES = 8192;
// SQLite's smallest page.
const MIN_DATABASE_BYTES = 512;

/** Gives the path of the folder's journal. */
export function requireJournalIn(folder: string): string {
  const file = join(folder, JOURNAL_FILE);
  if (!existsSync(file)) throw new Error(`There is no journal in ${folder}; set DATA_DIR to its folder`);
  // SQLite would take it for a new database.
  if (statSync(file).size < MIN_DATABASE_BYTES)
    throw new Error(
      `${file} is empty, as after a failed backup or copy. Restore a good backup, or delete the file to start a new journal`,
    );
  return file;
}

/** Gives the path of the folder's journal, which it creates if there is none. The folder must be locked. */
export function ensureJournalIn(folder: string): string {
  const file = join(folder, JOURNAL_FILE);
  if (!existsSync(file)) {
    // SQLite would apply that log to the new file.
    if ((statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0) > 0)
      throw new Error(
        `${file} is missing, but ${file}-wal holds its latest writes. Put the file back, or delete that one too to start a new journal`,
      );
    createWhole(file, (partial) => {
      const db = new SqliteConnection(partial);
      try {
        db.exec(`PRAGMA page_size = ${PAGE_BYTES}; PRAGMA journal_mode = WAL`);
      } finally {
        db.close();
      }
    });
  }
  return privateFile(requireJournalIn(folder));
}

/** Has a database written under another name, so that neither a fault nor a crash leaves a part of it as `file`. */
export function createWhole(file: string, write: (partial: string) => void, partial = `${file}.partial`): void {
  const removePartial = (): void => {
    for (const suffix of ['', '-journal', '-wal', '-shm']) rmSync(partial + suffix, { force: true });
  };
  removePartial();
  try {
    write(privateFile(partial));
    sync(partial, 'r+');
    renameSync(partial, file);
    // Windows cannot sync a folder.
    if (process.platform !== 'win32') sync(dirname(file), 'r');
  } finally {
    removePartial();
  }
}

function sync(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** SQLite gives its write-ahead log the mode of the main file. */
function privateFile(path: string): string {
  try {
    // Only a new file is opened: closing any descriptor would drop this process's locks on an existing one.
    closeSync(openSync(path, 'wx', 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    chmodSync(path, 0o600);
  }
  return path;
}

/** A lock that the system frees when the process dies. It is on a file of its own, so that backups can read the journal. */
export function lockFolder(folder: string): SqliteConnection {
  const lock = new SqliteConnection(privateFile(join(folder, 'journal.lock')), { timeout: 500 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    if ((error as { code?: string }).code !== 'SQLITE_BUSY') throw error;
    const advice = 'Stop it, give this one another DATA_DIR, or let both share PostgreSQL with DATABASE_URL';
    throw new Error(`The journal in ${folder} is in use by another process. ${advice}`, { cause: error });
  }
}
