// How much room a journal takes, in bytes.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SqliteConnection } from '../src/journal/drivers/sqlite/connection.js';
import { sqlOn } from '../tools/services/private-postgres.js';
import type { Location } from './rig.js';

const TABLES = `SELECT sum(pg_total_relation_size(oid)) AS bytes FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace`;
const PAGES =
  'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size';

/** On SQLite with the write-ahead log, whose size has a limit. */
export async function bytesOnDisk({ dataDir, databaseUrl }: Location): Promise<number> {
  return databaseUrl === undefined
    ? readdirSync(dataDir).reduce((sum, name) => sum + statSync(join(dataDir, name)).size, 0)
    : Number((await sqlOn(databaseUrl, TABLES))[0]?.bytes);
}

/** All tables and indexes. A SQLite file never shrinks, so its free pages are left out. */
export async function bytesInUse(location: Location): Promise<number> {
  if (location.databaseUrl !== undefined) return bytesOnDisk(location);
  const db = new SqliteConnection(join(location.dataDir, 'journal.db'), { readonly: true });
  const [bytes] = db.prepare(PAGES).get() as [number];
  db.close();
  return bytes;
}
