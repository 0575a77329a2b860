import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { Journal } from '../../src/journal/journal.js';
import { openDatabase, openJournal } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { entry, historyOf, store } from '../support/journal.js';

test('a statement called beside one that ends the transaction is not run by itself', async () => {
  const database = await openDatabase({ dataDir: temporaryFolder() });
  const journal = await Journal.open(database);
  afterTest(() => journal.close());
  const failing = 'INSERT OR ROLLBACK INTO journal_format VALUES (NULL)';
  const both = (sql) => Promise.all([sql.query(failing), sql.insert('paused_queues', [{ queue: 'q' }])]);
  await expect(database.transaction(both)).rejects.toMatchObject({ code: 'SQLITE_CONSTRAINT_NOTNULL' });
  expect(await journal.queues.states([])).toEqual([]);
});

test('a full journal is named as the cause of a failed commit', async () => {
  const database = await openDatabase({ dataDir: temporaryFolder() });
  const journal = await Journal.open(database);
  afterTest(() => journal.close());
  await database.query('PRAGMA max_page_count = 1');
  const large = { ...entry(), parts: new Map([['message', randomBytes(2 ** 20)]]) };
  await expect(store(journal, large)).rejects.toMatchObject({ code: 'SQLITE_FULL' });
});

test('the write-ahead log starts over as the journal grows', async () => {
  const dataDir = temporaryFolder();
  const journal = await openJournal({ dataDir }, []);
  afterTest(() => journal.close());
  const parts = new Map([['message', randomBytes(2 ** 20)]]);
  for (let count = 0; count < 100; count++) await store(journal, { ...entry(), parts });
  expect(statSync(`${dataDir}/journal.db-wal`).size).toBeLessThan(70 * 2 ** 20);
});

test("a resend is looked up by its ids, not among all of its sender's messages", async () => {
  const database = await openDatabase({ dataDir: temporaryFolder() });
  const journal = await Journal.open(database);
  afterTest(() => journal.close());
  const { message } = await store(journal);
  const asked = [];
  const { transaction } = database;
  database.transaction = (work) =>
    transaction.call(database, (sql) => work({ ...sql, query: (...args) => (asked.push(args), sql.query(...args)) }));
  await historyOf(journal, message);
  await historyOf(journal, { ...message, fingerprint: 'other' });
  const plans = await Promise.all(asked.map(([text, values]) => database.query(`EXPLAIN QUERY PLAN ${text}`, values)));
  const ways = plans.flat().flatMap(({ detail }) => /^\w+ (?:m|resend|messages)\b.*/.exec(detail) ?? []);
  expect(new Set(ways.map((way) => /INDEX (\w+)/.exec(way)?.[1]))).toEqual(
    new Set(['messages_header', 'messages_bundle']),
  );
});
