// The edges at which a message would be lost, doubled or stuck, on both databases.
import { Journal } from '../../src/journal/journal.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../../tools/services/processes.js';
import { knownIdsOf, store, write } from '../support/journal.js';
import { KEEP } from '../support/retention.js';
import { databaseUrl, withPostgres } from '../support/services.js';

const DAY = 86_400_000;
const LEASE = { max: 10, durationMs: 0, maxAttempts: 2 };

const idsOf = (rows) => rows.map(({ id }) => id);
const sweepAfter = (journal, days, changes) =>
  journal.retention.sweep({ ...KEEP, ...changes }, new AbortController().signal, Date.now() + days * DAY);

async function open(location) {
  const database = await openDatabase(location);
  const journal = await Journal.open(database);
  afterTest(() => journal.close());
  return { journal, database };
}

function boundaries(locate) {
  let journal;
  beforeEach(async () => ({ journal } = await open(await locate())));

  test.each([
    [null, 'a'],
    ['a', null],
  ])('a message from the client %s is known when it comes again from the client %s', async (first, second) => {
    const { message } = await store(journal, write({ client: first }));
    expect((await knownIdsOf(journal, { ...message, client: second })).sameBundle?.id).toBe(message.id);
  });

  test('a delivery is leased as often as is allowed, and as often again after a replay', async () => {
    const [delivery] = (await store(journal)).deliveries;
    const attempts = async () => (await journal.deliveries.lease('q', LEASE)).map((leased) => leased.attempts);
    expect([await attempts(), await attempts(), await attempts()]).toEqual([[1], [2], []]);
    await journal.deliveries.deadLetter(delivery, { reason: 'exhausted' });
    await journal.queues.replay({ state: 'dead' });
    expect([await attempts(), await attempts(), await attempts()]).toEqual([[1], [2], []]);
  });

  test('a body that is larger than a whole batch goes by itself, and does not block its queue', async () => {
    const large = write();
    large.deliveries[0].bytes = 100 * 2 ** 20;
    await store(journal, large);
    await store(journal);
    expect(idsOf(await journal.deliveries.pending('q', 10))).toEqual(idsOf(large.deliveries));
    expect(idsOf(await journal.deliveries.lease('q', LEASE))).toEqual(idsOf(large.deliveries));
  });

  test('a missed deadline withdraws only the delivery that was to be replied to', async () => {
    const own = write({ queues: ['q', 'archive'], responseCode: null, replyDueAt: 1 });
    own.deliveries[0].expectsReply = 1;
    await store(journal, own);
    await journal.responses.settle(own.message.id, {
      code: 'transient-error',
      response: Buffer.from('too late'),
      isStandIn: true,
      isWanted: true,
      withdraws: true,
    });
    expect(await journal.queues.states([])).toMatchObject([
      { name: 'archive', pending: 1, dead: 0 },
      { name: 'q', pending: 0, dead: 1 },
    ]);
  });

  test('retention leaves a delivered message that still awaits its reply', async () => {
    const own = await store(journal, write({ responseCode: null, replyDueAt: 1, expectsReply: 1 }));
    await journal.deliveries.markPublished(idsOf(own.deliveries));
    await sweepAfter(journal, 91);
    expect(await journal.messages.blob(own.message.id, 'message')).toEqual(own.blobs.get('message'));
  });

  test('a body is kept for all of bodyDays, even when duplicateDays is shorter', async () => {
    const { message, blobs } = await store(journal, write({ queues: [] }));
    await sweepAfter(journal, 29, { duplicateDays: 1 });
    expect(await journal.messages.blob(message.id, 'message')).toEqual(blobs.get('message'));
    await sweepAfter(journal, 31, { duplicateDays: 1 });
    expect(await journal.messages.get(message.id)).toBeUndefined();
  });
}

describe('on SQLite', () => boundaries(async () => ({ dataDir: temporaryFolder() })));
withPostgres('on PostgreSQL', () => boundaries(async () => ({ databaseUrl: await databaseUrl() })));

withPostgres('with two transactions at once', () => {
  test('a resend waits for a reply that is being stored, so that its callback does not wait for ever', async () => {
    const { journal, database } = await open({ databaseUrl: await databaseUrl() });
    const { message } = await store(journal, write({ responseCode: null, replyDueAt: 1 }));
    let lookUp, known;
    await database.transaction(async (sql) => {
      const [{ pid }] = await sql.query(
        `UPDATE messages SET response_code = 'ok' WHERE id = $1 RETURNING pg_backend_pid() AS pid`,
        [message.id],
      );
      lookUp = knownIdsOf(journal, message).then((found) => (known = found));
      const waiting = () => database.query('SELECT 1 FROM pg_locks WHERE $1 = ANY(pg_blocking_pids(pid))', [pid]);
      await eventually(async () => known !== undefined || (await waiting()).length > 0);
    });
    expect((await lookUp).sameContent.responseCode).toBe('ok');
  });

  test.each([
    ['resends', (journal, message) => knownIdsOf(journal, message)],
    ['reprocesses', (journal, { id }) => journal.intake.record(write().message, 10, () => ({}), id)],
  ])('%s that share a commit do not deadlock with work on their originals', async (_, repeat) => {
    const { journal, database } = await open({ databaseUrl: await databaseUrl() });
    const [first, second] = [(await store(journal)).message, (await store(journal)).message];
    let repeats;
    // In the order of their ids, as outcomes, replays and erasures lock messages.
    await database.transaction(async (sql) => {
      const lock = 'SELECT pg_backend_pid() AS pid FROM messages WHERE id = $1 FOR UPDATE NOWAIT';
      const [{ pid }] = await sql.query(lock, [first.id]);
      repeats = Promise.all([second, first].map((message) => repeat(journal, message)));
      const waiting = () => database.query('SELECT 1 FROM pg_locks WHERE $1 = ANY(pg_blocking_pids(pid))', [pid]);
      await eventually(async () => (await waiting()).length > 0);
      expect(await sql.query(lock, [second.id])).toHaveLength(1);
    });
    await repeats;
  });
});
