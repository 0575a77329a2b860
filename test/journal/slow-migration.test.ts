import { migrate } from '../../src/journal/migrations.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest } from '../support/cleanup.js';
import { databaseUrl, withPostgres } from '../support/services.js';

withPostgres("a migration that outlasts PostgreSQL's time limit", () => {
  test('names the settings with which it succeeds', async () => {
    const url = new URL(await databaseUrl());
    const migrateWith = async (query) => {
      for (const [name, value] of new URLSearchParams(query)) url.searchParams.set(name, value);
      const database = await openDatabase({ databaseUrl: url.href });
      afterTest(() => database.close());
      return migrate(database, [() => 'SELECT pg_sleep(1)']);
    };
    const advice = 'statement_timeout=0&query_timeout=0';
    await expect(migrateWith('statement_timeout=800')).rejects.toThrow(advice);
    expect(await migrateWith(advice)).toBe(0);
  });
});
