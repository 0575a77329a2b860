import { migrate } from '../../src/journal/migrations.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest } from '../support/cleanup.js';
import { databaseUrl, withPostgres } from '../support/services.js';

withPostgres('on PostgreSQL', () => {
  test('a migration may outlast the time limits of a query, and later queries may not', async () => {
    const database = await openDatabase({
      databaseUrl: `${await databaseUrl()}&statement_timeout=800&query_timeout=1000`,
    });
    afterTest(() => database.close());
    const slow = 'SELECT pg_sleep(1.2)';
    expect(await migrate(database, [() => slow])).toBe(0);
    await expect(database.transaction((sql) => sql.query(slow))).rejects.toThrow('timeout');
  });
});
