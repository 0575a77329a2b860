import type { Database, JournalEvents } from './drivers/database.js';
import { Journal } from './journal.js';
import type { EncryptionKey } from './blobs.js';
import { SqliteDatabase } from './drivers/sqlite/sqlite.js';
import type { Encoding } from './drivers/postgres/checks.js';

export interface JournalLocation {
  dataDir: string;
  databaseUrl?: string;
}

export async function openDatabase(
  { dataDir, databaseUrl }: JournalLocation,
  events?: JournalEvents,
): Promise<Database> {
  if (databaseUrl === undefined) return new SqliteDatabase(dataDir, events);
  // Loaded only when it is used, for a quicker start.
  const { PostgresDatabase } = await import('./drivers/postgres/postgres.js');
  return PostgresDatabase.open(databaseUrl, events);
}

export async function openJournal(
  location: JournalLocation,
  keys: readonly EncryptionKey[],
  events?: JournalEvents,
): Promise<Journal> {
  return Journal.open(await openDatabase(location, events), keys);
}

/** Only reads, and needs no journal there. */
export async function encodingAt(databaseUrl: string): Promise<Encoding> {
  const { readEncoding } = await import('./drivers/postgres/checks.js');
  return readEncoding(databaseUrl);
}
