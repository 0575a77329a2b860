import { randomBytes } from 'node:crypto';
import { cpSync, renameSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { jest } from '@jest/globals';
import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { SqliteConnection } from '../../../src/journal/drivers/sqlite/connection.js';
import { SqliteDatabase } from '../../../src/journal/drivers/sqlite/sqlite.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { eventually, script } from '../../support/gateway.js';
import { write, knownIdsOf, store } from '../../support/journal.js';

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
  const large = { ...write(), blobs: new Map([['message', randomBytes(2 ** 20)]]) };
  await expect(store(journal, large)).rejects.toMatchObject({ code: 'SQLITE_FULL' });
});

/** A database whose next sync of the disk does what the test says. */
async function withNextSync(next) {
  const folder = temporaryFolder();
  const database = new SqliteDatabase(folder);
  afterTest(() => database.close());
  await database.transaction((sql) => sql.query('CREATE TABLE notes (text TEXT)'));
  const handle = await open(folder);
  await handle.close();
  const spy = jest.spyOn(Object.getPrototypeOf(handle), 'datasync').mockImplementationOnce(next);
  afterTest(() => spy.mockRestore());
  return {
    file: `${folder}/journal.db`,
    folder,
    database,
    spy,
    add: (commit) => database.transaction((sql) => sql.insert('notes', [{ text: 'a' }]), commit),
    read: () => database.query('SELECT text FROM notes'),
  };
}

test('a commit is neither answered nor seen until its log is on disk, and the event loop goes on meanwhile', async () => {
  let finish;
  let synced;
  const { file, add, read } = await withNextSync(async function () {
    synced = await this.stat();
    await new Promise((resolve) => (finish = resolve));
  });
  const [adding, reading] = [add(), read()];
  await eventually(() => finish !== undefined);
  // SQLite itself is synchronous, so what does not wait for the disk is answered before the next turn.
  expect(await Promise.race([adding, reading, nextTurn('waiting')])).toBe('waiting');
  const { ino, size } = statSync(`${file}-wal`);
  finish();
  expect(await reading).toEqual([{ text: 'a' }]);
  expect(synced).toMatchObject({ ino, size });
});

test('a lazy commit does not wait for the disk', async () => {
  const { add, spy } = await withNextSync(() => Promise.resolve());
  await add('lazy');
  expect(spy).not.toHaveBeenCalled();
});

test('a sync that fails fails its commit, and nothing is read until the log has been written again', async () => {
  const { file, add, read } = await withNextSync(() => Promise.reject(new Error('EIO')));
  const backup = new SqliteConnection(file);
  backup.exec('BEGIN; SELECT * FROM notes');
  await expect(add()).rejects.toThrow('EIO');
  await expect(read()).rejects.toThrow('did not reach the disk');
  backup.close();
  expect(await read()).toEqual([{ text: 'a' }]);
  expect(statSync(`${file}-wal`).size).toBe(0);
});

test('writes that a failed sync has dropped are not copied over what was stored before', async () => {
  const { folder, file, database, spy, add, read } = await withNextSync(() => Promise.resolve());
  await add();
  const sound = statSync(`${file}-wal`).size;
  // As a file system that goes back to what the disk has. The first page of the commit has arrived.
  spy.mockImplementationOnce(async function () {
    const from = sound + 24 + 4096;
    await this.write(Buffer.alloc((await this.stat()).size - from), 0, undefined, from);
    throw new Error('EIO');
  });
  const long = (sql) => sql.insert('notes', [{ text: 'b'.repeat(20_000) }]);
  await expect(database.transaction(long)).rejects.toThrow('EIO');
  await expect(read()).rejects.toThrow('restart the gateway');
  await database.close();
  const again = new SqliteDatabase(folder);
  afterTest(() => again.close());
  expect(await again.query('SELECT text FROM notes')).toEqual([{ text: 'a' }]);
  expect(await again.query('PRAGMA integrity_check')).toEqual([{ integrityCheck: 'ok' }]);
});

const built = (name) => new URL(`../../../dist/${name}`, import.meta.url);

async function watchedJournal() {
  const [dataDir, faults] = [temporaryFolder(), []];
  const onFault = (during, error) => faults.push([during, error.message]);
  const journal = await Journal.open(new SqliteDatabase(dataDir, { onFault }));
  afterTest(() => journal.close());
  const storeMegabyte = () => store(journal, { ...write(), blobs: new Map([['message', randomBytes(2 ** 20)]]) });
  return { file: `${dataDir}/journal.db`, faults, storeMegabyte };
}

test('the thread copies the write-ahead log, which starts over long before SQLite would see to that', async () => {
  const { file, faults, storeMegabyte } = await watchedJournal();
  const onMainThread = jest.spyOn(SqliteConnection.prototype, 'exec');
  afterTest(() => onMainThread.mockRestore());
  for (let count = 1; count <= 40; count++) {
    await storeMegabyte();
    await eventually(() => statSync(file).size > count * 2 ** 20);
  }
  expect(statSync(`${file}-wal`).size).toBeLessThan(32 * 2 ** 20);
  expect(onMainThread).not.toHaveBeenCalledWith(expect.stringContaining('wal_checkpoint'));
  expect(faults).toEqual([]);
});

test('a checkpoint that fails is reported, and the next one is tried', async () => {
  const { file, faults, storeMegabyte } = await watchedJournal();
  renameSync(file, `${file}.away`);
  await storeMegabyte();
  await eventually(() => faults.length > 0);
  expect(faults).toEqual([['checkpoint', 'unable to open database file']]);
  renameSync(`${file}.away`, file);
  await storeMegabyte();
  await eventually(() => statSync(file).size > 2 * 2 ** 20);
});

test('a checkpoint thread that cannot run is reported, and the writer does its work', async () => {
  const copy = temporaryFolder();
  cpSync(fileURLToPath(built('')), `${copy}/dist`, { recursive: true, filter: (path) => !path.endsWith('.pack') });
  rmSync(`${copy}/dist/journal/drivers/sqlite/checkpoint-thread.js`);
  symlinkSync(fileURLToPath(built('../node_modules')), `${copy}/node_modules`);
  writeFileSync(`${copy}/package.json`, '{ "type": "module" }');
  const program = `
    import { SqliteDatabase } from './dist/journal/drivers/sqlite/sqlite.js';
    const database = new SqliteDatabase('data', { onFault: (during, error) => console.log(during, error.message) });
    await database.query('CREATE TABLE parts (content BLOB)');
    await database.transaction((sql) => sql.insert('parts', [{ content: Buffer.alloc(2 ** 21) }]));
    process.stdin.resume();`;
  writeFileSync(`${copy}/program.js`, program);
  const run = script(['program.js'], {}, copy);
  await eventually(() => run.output !== '' && statSync(`${copy}/data/journal.db`).size > 2 ** 21);
  expect(run.output).toMatch(/^checkpoint Cannot find module .*checkpoint-thread/);
});

test('connections and statements are never garbage-collected, which can abort Node 24', async () => {
  const program = `
    import { SqliteConnection } from '${built('journal/drivers/sqlite/connection.js')}';
    function use() {
      const db = new SqliteConnection(':memory:');
      const statement = db.prepare('SELECT 1');
      db.close();
      return [db, statement, statement.database].map((each) => new WeakRef(each));
    }
    const references = use();
    await new Promise(setImmediate);
    gc();
    console.log(references.map((each) => each.deref() !== undefined).join());`;
  const { output } = await script(['--expose-gc', '--input-type=module', '--eval', program]).ended;
  // The first shows that a collection took place.
  expect(output).toBe('false,true,true\n');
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
  await knownIdsOf(journal, message);
  await knownIdsOf(journal, { ...message, fingerprint: 'other' });
  const plans = await Promise.all(asked.map(([text, values]) => database.query(`EXPLAIN QUERY PLAN ${text}`, values)));
  const ways = plans.flat().flatMap(({ detail }) => /^\w+ (?:m|resend|messages)\b.*/.exec(detail) ?? []);
  expect(new Set(ways.map((way) => /INDEX (\w+)/.exec(way)?.[1]))).toEqual(
    new Set(['messages_header', 'messages_bundle', 'messages_sequence', 'sqlite_autoindex_messages_1']),
  );
});
