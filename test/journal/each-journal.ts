import { Journal } from '../../src/journal/journal.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { databaseUrl, withPostgres } from '../support/services.js';

/** Runs the same tests on both databases. `open` gives a new journal, or the one at a location from `locate`. */
export function withEachJournal(tests) {
  const run = (locate) => tests(async (location, keys) => openAt(location ?? (await locate()), keys), locate);
  describe('on SQLite', () => run(async () => ({ dataDir: temporaryFolder() })));
  withPostgres('on PostgreSQL', () => run(async () => ({ databaseUrl: await databaseUrl() })));
}

export async function openAt(location, keys) {
  const database = await openDatabase(location);
  const journal = await Journal.open(database, keys);
  let closed;
  const close = () => (closed ??= journal.close());
  afterTest(close);
  return { journal, database, close };
}
