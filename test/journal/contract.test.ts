// One contract, held to on both databases.
import { randomBytes } from 'node:crypto';
import { v7 as uuid } from 'uuid';
import { Journal } from '../../src/journal/journal.js';
import { JOURNAL_FORMAT, migrate } from '../../src/journal/migrations.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { write, knownIdsOf, store } from '../support/journal.js';
import { KEEP } from '../support/retention.js';
import { databaseUrl, withPostgres } from '../support/services.js';

const DAY = 86_400_000;
const LEASE = { max: 10, durationMs: 60_000, maxAttempts: 3 };
const never = new AbortController().signal;

const idsOf = (rows) => rows.map(({ id }) => id);

function contract(locate) {
  async function open(location, keys) {
    const database = await openDatabase(location ?? (await locate()));
    const journal = await Journal.open(database, keys);
    let closed;
    const close = () => (closed ??= journal.close());
    afterTest(close);
    return { journal, database, close };
  }

  test('what is stored is there, whole, after the journal is opened again', async () => {
    const location = await locate();
    const first = await open(location);
    const { message, blobs, deliveries } = await store(first.journal);
    await first.close();
    const { journal } = await open(location);
    expect(await journal.messages.get(message.id)).toEqual(message);
    expect(await journal.deliveries.pending('q', 10)).toMatchObject([
      { ...deliveries[0], body: blobs.get('message'), event: 'E' },
    ]);
  });

  test('requests that come together share a commit, and each sees those before it', async () => {
    const { journal, database } = await open();
    let commits = 0;
    const { transaction } = database;
    database.transaction = (...args) => (commits++, transaction.apply(database, args));
    const decisions = await Promise.all(
      Array.from({ length: 20 }, () => write({ headerId: 'h' })).map((own) =>
        journal.intake.record(own.message, 10, ({ sameContent }) => ({ write: sameContent ? undefined : own })),
      ),
    );
    expect([commits, decisions.filter((decision) => decision.write).length]).toEqual([1, 1]);
  });

  test('a large and a small request with the same ids are not both taken for new', async () => {
    const { journal } = await open();
    for (let round = 0; round < 10; round++) {
      const decisions = await Promise.all(
        [10, 1e7].map((bytes) => {
          const own = write({ headerId: `h${round}` });
          return journal.intake.record(own.message, bytes, ({ sameContent }) => ({
            write: sameContent ? undefined : own,
          }));
        }),
      );
      expect(decisions.filter((decision) => decision.write)).toHaveLength(1);
    }
  });

  test('a delivery has the same body fresh from its commit and read back from the disk', async () => {
    const { journal } = await open(undefined, [{ id: 'k', key: randomBytes(32) }]);
    const first = await store(journal);
    await journal.deliveries.pending('q', 10);
    const second = await store(journal);
    expect((await journal.deliveries.pending('q', 10)).map(({ body }) => body)).toEqual(
      [first, second].map(({ blobs }) => blobs.get('message')),
    );
  });

  test('a commit that fails stores nothing of its message', async () => {
    const { journal } = await open();
    const broken = write();
    broken.deliveries.push(broken.deliveries[0]);
    await expect(store(journal, broken)).rejects.toBeDefined();
    expect([
      await journal.messages.get(broken.message.id),
      await journal.deliveries.pending('q', 10),
      await journal.isUp(),
    ]).toEqual([undefined, [], true]);
  });

  test('ids are known within their channel, source and client, and only from accepted messages', async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ client: 'a' }));
    const rejected = await store(journal, write({ outcome: 'rejected', queues: [] }));
    const prior = { id: message.id, responseCode: 'ok', hasOpenCallback: false };
    expect(await knownIdsOf(journal, message)).toEqual({
      isHeaderSeen: true,
      isBundleSeen: true,
      sameContent: prior,
      sameBundle: prior,
    });
    expect(await knownIdsOf(journal, { ...message, bundleId: null, fingerprint: 'other' })).toEqual({
      isHeaderSeen: true,
      isBundleSeen: false,
    });
    for (const identity of [
      { ...message, channel: 'd' },
      { ...message, source: 't' },
      { ...message, client: 'b' },
      rejected.message,
    ]) {
      expect(await knownIdsOf(journal, identity)).toEqual({ isHeaderSeen: false, isBundleSeen: false });
    }
  });

  test.each(['f', null])(
    "a resend's Bundle id leads to its original, with the fingerprint %s on its trace",
    async (fingerprint) => {
      const { journal } = await open();
      const { message } = await store(journal);
      const later = await store(journal, write({ headerId: message.headerId }));
      const trace = { outcome: 'duplicate', duplicateOf: message.id, headerId: message.headerId, bundleId: 'again' };
      await store(journal, write({ ...trace, fingerprint, queues: [] }));
      const { sameContent, sameBundle } = await knownIdsOf(journal, { ...message, bundleId: 'again' });
      expect([sameContent.id, sameBundle.id]).toEqual([later.message.id, message.id]);
      expect((await knownIdsOf(journal, { ...message, bundleId: 'new' })).sameBundle).toBeUndefined();
    },
  );

  test('leases taken at once never overlap', async () => {
    const { journal } = await open();
    const stored = await Promise.all(Array.from({ length: 30 }, () => store(journal)));
    const leased = await Promise.all(Array.from({ length: 6 }, () => journal.deliveries.lease('q', LEASE)));
    expect(idsOf(leased.flat()).sort()).toEqual(idsOf(stored.flatMap(({ deliveries }) => deliveries)).sort());
  });

  test("the relay's late mark does not bring a dead letter back, and a replay does", async () => {
    const { journal } = await open();
    const [delivery] = (await store(journal)).deliveries;
    await journal.deliveries.deadLetter(delivery, { reason: 'rejected' });
    await journal.deliveries.markPublished([delivery.id]);
    expect(await journal.queues.states([])).toEqual([
      { name: 'q', pending: 0, oldestAt: null, inHand: 0, carried: 0, oldestHandedAt: null, dead: 1, isPaused: false },
    ]);
    const counts = async (selection, isDryRun) =>
      Object.fromEntries((await journal.queues.replay({ state: 'dead', ...selection }, { isDryRun })).counts);
    expect([
      await counts({ event: 'other' }),
      await counts({ since: Date.now() + DAY }),
      await counts({ queue: 'q' }, true),
      await counts({ event: 'E' }),
      await counts({}),
    ]).toEqual([{}, {}, { q: 1 }, { q: 1 }, {}]);
    expect(idsOf(await journal.deliveries.pending('q', 10))).toEqual([delivery.id]);
  });

  test('a paused queue gives nothing until it is resumed', async () => {
    const { journal } = await open();
    await store(journal);
    await journal.queues.setPaused('q', true);
    expect([await journal.deliveries.pending('q', 10), await journal.deliveries.lease('q', LEASE)]).toEqual([[], []]);
    await journal.queues.setPaused('q', false);
    expect(await journal.deliveries.lease('q', LEASE)).toHaveLength(1);
  });

  test("the first reply settles a message, and only a real one replaces the gateway's error", async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ responseCode: null, replyDueAt: 1, expectsReply: 1 }));
    expect(idsOf(await journal.responses.overdue())).toEqual([message.id]);
    const results = [];
    for (const [text, isStandIn] of [
      ['a', true],
      ['b', true],
      ['c', false],
      ['d', false],
      ['e', true],
    ]) {
      results.push(
        await journal.responses.settle(message.id, {
          code: 'ok',
          response: Buffer.from(text),
          isStandIn,
          isWanted: true,
        }),
      );
    }
    expect([results, String(await journal.messages.blob(message.id, 'response'))]).toEqual([
      [true, false, true, false, false],
      'c',
    ]);
  });

  test('search filters and pages, newest first', async () => {
    const { journal } = await open();
    const all = [
      await store(journal),
      await store(journal, write({ event: 'F', source: "o'brien" })),
      await store(journal, write({ outcome: 'rejected' })),
    ];
    const find = async (filter) =>
      (await journal.messages.search({ limit: 10, ...filter })).map(({ id }) =>
        all.findIndex(({ message }) => message.id === id),
      );
    const filters = [
      {},
      { limit: 2 },
      { before: all[1].message.id },
      { event: 'F' },
      { source: "o'brien" },
      { outcome: 'rejected' },
      { id: all[0].message.headerId },
      { id: all[2].deliveries[0].id },
      { until: Date.now() - DAY },
      { since: Date.now() - DAY, outcome: 'accepted' },
    ];
    expect(await Promise.all(filters.map(find))).toEqual([[2, 1, 0], [2, 1], [0], [1], [1], [2], [0], [2], [], [1, 0]]);
  });

  test('retention takes bodies, then ids, and never what is undelivered or dead', async () => {
    const { journal } = await open();
    const done = await Promise.all(Array.from({ length: 450 }, () => store(journal)));
    const [pending, dead] = [await store(journal), await store(journal)];
    await journal.deliveries.markPublished(idsOf(done.flatMap(({ deliveries }) => deliveries)));
    await journal.deliveries.deadLetter(dead.deliveries[0], { reason: 'rejected' });
    const left = async ({ message }) => [
      Boolean(await journal.messages.blob(message.id, 'message')),
      Boolean(await journal.messages.blob(message.id, 'response')),
      (await knownIdsOf(journal, message)).isHeaderSeen,
    ];
    expect(await journal.retention.sweep(KEEP, never)).toBe(0);
    expect(await journal.retention.sweep(KEEP, never, Date.now() + 31 * DAY)).toBe(450);
    expect(await left(done[449])).toEqual([false, true, true]);
    await journal.retention.sweep(KEEP, never, Date.now() + 91 * DAY);
    expect(await Promise.all([done[449], pending, dead].map(left))).toEqual([
      [false, false, false],
      [true, true, true],
      [true, true, true],
    ]);
  });

  test('retention takes the traces of resends with their original', async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ queues: [], id: uuid({ msecs: Date.now() - 91 * DAY }) }));
    const { headerId, bundleId } = message;
    await store(journal, write({ queues: [], outcome: 'duplicate', duplicateOf: message.id, headerId, bundleId }));
    await journal.retention.sweep(KEEP, never);
    expect(await knownIdsOf(journal, message)).toEqual({ isHeaderSeen: false, isBundleSeen: false });
  });

  test.each([true, false])(
    'a late reply is called back, whether its stand-in was wanted (%s) or not',
    async (isWanted) => {
      const { journal } = await open();
      const own = write({ responseCode: null, replyDueAt: 1 });
      Object.assign(own.deliveries[0], { url: 'u', blob: 'response', state: 'waiting' });
      await store(journal, own);
      const settle = (code, more) =>
        journal.responses.settle(own.message.id, { code, response: Buffer.from(code), ...more });
      await settle('transient-error', { isStandIn: true, isWanted });
      const underWay = await journal.deliveries.lease('q', LEASE);
      await settle('ok', { isStandIn: false, isWanted: true });
      for (const { id } of underWay) await journal.deliveries.acknowledge(id);
      const bodies = [...underWay, ...(await journal.deliveries.lease('q', LEASE))].map(({ body }) => String(body));
      expect(bodies).toEqual(isWanted ? ['transient-error', 'ok'] : ['ok']);
    },
  );

  test('rejected messages and refusals are kept within their own bounds', async () => {
    const { journal } = await open();
    const rejected = await Promise.all(
      Array.from({ length: 10 }, () => store(journal, write({ outcome: 'rejected', queues: [] }))),
    );
    await journal.audit.record({ action: 'read', client: 'a', address: '::1', subject: 'message/1' });
    for (let count = 0; count < 5000; count++)
      journal.audit.noteRefusal({ client: null, address: `10.0.0.${count}`, subject: '401' });
    const refusals = await journal.audit.search({ action: 'refused', limit: 500 });
    expect([refusals.length, refusals.reduce((sum, { times }) => sum + times, 0)]).toEqual([21, 5000]);
    await journal.retention.sweep({ ...KEEP, rejectedCount: 5, refusalCount: 2 }, never);
    expect((await journal.audit.search({ limit: 500 })).map(({ action }) => action)).toEqual([
      'refused',
      'refused',
      'read',
    ]);
    await journal.retention.sweep({ ...KEEP, rejectedBytes: 30 }, never);
    expect(idsOf(await journal.messages.search({ limit: 10 })).reverse()).toEqual(
      rejected.slice(7).map(({ message }) => message.id),
    );
  });

  test('broken rules are counted by source', async () => {
    const { journal } = await open();
    const breaches = [{ rule: 'required', element: 'Patient.id', effect: 'waived' }];
    await Promise.all([store(journal, write({ breaches })), store(journal, write({ breaches }))]);
    const last = await store(journal, write({ breaches }));
    expect(await journal.messages.ruleCounts(Date.now() - DAY)).toEqual([
      { ...breaches[0], channel: 'c', source: 's', messages: 3, reprocessed: 0, lastMessageId: last.message.id },
    ]);
  });

  test('with a key, parts are encrypted; a key can be rotated out; a missing or wrong one stops the start', async () => {
    const location = await locate();
    const [old, fresh] = ['old', 'new'].map((id) => ({ id, key: randomBytes(32) }));
    const first = await open(location, [old]);
    const { message, blobs } = await store(first.journal);
    expect(
      (await first.database.query('SELECT content FROM parts')).some(({ content }) => content.includes('SECRET')),
    ).toBe(false);
    await first.close();
    await expect(open(location, [fresh])).rejects.toThrow('key old, which is not configured');
    await expect(open(location, [{ ...fresh, id: 'old' }])).rejects.toThrow('does not open');
    const both = await open(location, [fresh, old]);
    expect(await both.journal.retention.rekey()).toBe(2);
    await both.close();
    expect(await (await open(location, [fresh])).journal.messages.blob(message.id, 'message')).toEqual(
      blobs.get('message'),
    );
  });

  test('a later migration keeps the data, one that fails changes nothing, and a newer format is refused', async () => {
    const location = await locate();
    const { journal, database, close } = await open(location);
    const { message } = await store(journal);
    const after = (sql) => [...Array(JOURNAL_FORMAT).fill(() => ''), () => sql];
    await expect(migrate(database, after('ALTER TABLE messages ADD COLUMN later TEXT; NOT SQL'))).rejects.toBeDefined();
    await migrate(database, after('ALTER TABLE messages ADD COLUMN later TEXT'));
    expect(await journal.messages.get(message.id)).toEqual({ ...message, later: null });
    await close();
    await expect(open(location)).rejects.toThrow(`has format ${JOURNAL_FORMAT + 1}, newer than`);
  });
}

describe('on SQLite', () => contract(async () => ({ dataDir: temporaryFolder() })));
withPostgres('on PostgreSQL', () => contract(async () => ({ databaseUrl: await databaseUrl() })));
