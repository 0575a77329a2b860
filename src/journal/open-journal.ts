import type { Database } from './database.js';
import { Journal } from './journal.js';
import type { EncryptionKey } from './parts.js';
import { PostgresDatabase } from './postgres.js';
import { SqliteDatabase } from './sqlite.js';

export interface JournalLocation {
  dataDir: string;
  databaseUrl?: string;
}

export function openDatabase({ dataDir, databaseUrl }: JournalLocation): Database {
  return databaseUrl === undefined ? new SqliteDatabase(dataDir) : new PostgresDatabase(databaseUrl);
}

export function openJournal(location: JournalLocation, keys: readonly EncryptionKey[]): Promise<Journal> {
  return Journal.open(openDatabase(location), keys);
}
