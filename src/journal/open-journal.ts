import type { Database, JournalEvents } from './database.js';
import { Journal } from './journal.js';
import type { EncryptionKey } from './parts.js';
import { SqliteDatabase } from './sqlite.js';

export interface JournalLocation {
  dataDir: string;
  databaseUrl?: string;
}

export async function openDatabase(
  { dataDir, databaseUrl }: JournalLocation,
  events?: JournalEvents,
): Promise<Database> {
  if (databaseUrl === undefined) return new SqliteDatabase(dataDir);
  // Loaded only when it is used, for a quicker start.
  const { PostgresDatabase } = await import('./postgres.js');
  const database = new PostgresDatabase(databaseUrl, events);
  await database.checkVersion().catch(async (error: unknown) => {
    await database.close();
    throw error;
  });
  return database;
}

export async function openJournal(
  location: JournalLocation,
  keys: readonly EncryptionKey[],
  events?: JournalEvents,
): Promise<Journal> {
  return Journal.open(await openDatabase(location, events), keys);
}
