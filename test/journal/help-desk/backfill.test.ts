import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { SURVEY_SIZE } from '../../../src/journal/help-desk/survey.js';
import { backfill } from '../../../src/help-desk/backfill.js';
import { Backlog } from '../../../src/messaging/backlog.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { store, write } from '../../support/journal.js';
import { KEEP } from '../../support/retention.js';
import { databaseUrl, withPostgres } from '../../support/services.js';

const TARGET = { queue: 'new', room: { shared: 2, alone: 3 } };
const FOCUS = { contentType: 'json', bytes: 1, resourceType: 'Patient', focusIndex: 0, focusCount: 1 };

function additionTo({ message }, count = 1) {
  const names = Array.from({ length: count }, (_, at) => `focus-${at}.json`);
  return {
    journalId: message.id,
    deliveries: names.map((blob) => ({ ...FOCUS, blob, isRepeatable: false })),
    blobs: new Map(names.map((blob) => [blob, Buffer.from('x')])),
  };
}

async function open(location) {
  const database = await openDatabase({ dataDir: temporaryFolder(), ...location });
  const journal = await Journal.open(database);
  afterTest(() => journal.close());
  const stored = (changes) => store(journal, write({ queues: [], ...changes }));
  const expireAll = () =>
    journal.retention.sweep({ ...KEEP, bodyDays: 0 }, new AbortController().signal, Date.now() + 1000);
  return { database, journal, stored, expireAll };
}

function adding(locate) {
  test('adds nothing to a message that expired after its body was read', async () => {
    const { journal, stored, expireAll } = await open(await locate());
    const own = await stored();
    await expireAll();
    expect(await journal.backfill.add(TARGET, [additionTo(own)])).toMatchObject({
      queued: 0,
      expiredIds: [own.message.id],
    });
    expect(await journal.messages.blob(own.message.id, 'focus-0.json')).toBeUndefined();
  });

  test('counts as expired only what a route to the queue may match', async () => {
    const { journal, stored, expireAll } = await open(await locate());
    for (const changes of [{}, {}, { event: 'OTHER' }, { channel: 'gone' }]) await stored(changes);
    await expireAll();
    const channels = [{ name: 'c', routes: [{ event: ['E'], queue: 'new' }] }];
    const flow = { journal, channels, backlog: new Backlog(journal, 10), isRouted: () => true };
    const request = { queue: 'new', isDryRun: false, signal: new AbortController().signal };
    expect(await backfill(flow, request)).toMatchObject({ examined: 4, expired: 2, queued: 0 });
    expect((await backfill({ ...flow, isRouted: () => false }, request)).stopped).toMatch(/reloaded/);
  });

  test('lets a message with many deliveries into an empty queue, and nothing past one that does not fit', async () => {
    const { journal, stored } = await open(await locate());
    const [first, second] = [await stored(), await stored()];
    expect(await journal.backfill.add(TARGET, [additionTo(first, 4), additionTo(second)])).toMatchObject({
      queued: 0,
      blockedId: first.message.id,
    });
    expect(await journal.backfill.add(TARGET, [additionTo(first, 3), additionTo(second)])).toMatchObject({
      queued: 3,
      blockedId: second.message.id,
    });
  });

  test('surveys both ends of a long period, and says that it is a sample', async () => {
    const { journal, stored } = await open(await locate());
    await stored({ event: 'FIRST' });
    await Promise.all(Array.from({ length: SURVEY_SIZE }, () => stored()));
    const { groups, isSample } = await journal.queues.survey({ queue: 'new' });
    expect([isSample, groups.map(({ event, count }) => [event, count]).sort()]).toEqual([
      true,
      [
        ['E', SURVEY_SIZE],
        ['FIRST', 1],
      ],
    ]);
  });
}

describe('on SQLite', () => adding(async () => ({})));
withPostgres('on PostgreSQL', () => {
  adding(async () => ({ databaseUrl: await databaseUrl() }));

  test('waits for an erasure that is under way, and then adds nothing to that message', async () => {
    const { database, journal, stored } = await open({ databaseUrl: await databaseUrl() });
    const [erased, kept] = [await stored(), await stored()];
    const { id } = erased.message;
    let added;
    await database.transaction(async (sql) => {
      await sql.query('UPDATE messages SET has_body = 0, erased_at = 1 WHERE id = $1', [id]);
      await sql.query('DELETE FROM parts WHERE message_id = $1', [id]);
      added = journal.backfill.add(TARGET, [additionTo(erased), additionTo(kept)]);
      const waiting = 'SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))';
      let hasEnded = false;
      void added.finally(() => (hasEnded = true));
      while (!hasEnded && (await sql.query(waiting)).length === 0);
    });
    expect(await added).toMatchObject({ queued: 1, expiredIds: [id] });
    expect(await journal.messages.deliveriesOf(id)).toEqual([]);
  });
});
