import { MAX_SOURCES } from '../../../src/journal/messages/senders.js';
import { copyJournal } from '../../../src/journal/transfer.js';
import { logSilences, silencesOf } from '../../../src/observability/silence.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { FORMAT_1_KEYS, restoreFormat, store, write } from '../../support/journal.js';
import { KEEP } from '../../support/retention.js';
import { databaseUrl, withPostgres } from '../../support/services.js';
import { openAt } from '../each-journal.js';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const LIMITS = [{ name: 'adt', maxSilenceSeconds: 3600 }, { name: 'unwatched' }];

const inSqlite = () => ({ dataDir: temporaryFolder() });
const inPostgres = async () => ({ databaseUrl: await databaseUrl() });

async function open(location, keys) {
  const { journal, database, close } = await openAt(location, keys);
  const add = async (changes) => (await store(journal, write({ client: 'adt', queues: [], ...changes }))).message;
  const logAt = async (now, limits = LIMITS) => {
    const lines = [];
    const log = (level, message, fields) => lines.push({ level, message, ...fields });
    await logSilences(journal.senders, limits, { log }, now);
    return lines;
  };
  return { journal, senders: journal.senders, database, close, add, logAt };
}

function contract(locate) {
  test('messages are counted by sender and by hour and day, and those that were reprocessed are not', async () => {
    const { senders, add } = await open(await locate());
    const now = Date.now();
    await add({ receivedAt: now - 2 * DAY });
    await add({ receivedAt: now - 2 * HOUR });
    await senders.addUp();
    const [, rejected, last] = await Promise.all([
      add({ receivedAt: now }),
      add({ receivedAt: now + 1, outcome: 'rejected' }),
      add({ receivedAt: now + 2, outcome: 'duplicate' }),
      add({ client: null, outcome: 'rejected' }),
    ]);
    await add({ receivedAt: now + 3, reprocessOf: rejected.id });
    const listed = await senders.list();
    expect(listed).toHaveLength(2);
    expect(listed.find(({ client }) => client === null)).toMatchObject({ lastAcceptedAt: null, rejectedLastDay: 1 });
    expect(listed).toContainEqual({
      channel: 'c',
      client: 'adt',
      source: 's',
      lastJournalId: last.id,
      lastMessageAt: now + 2,
      lastAcceptedAt: now,
      lastHour: 3,
      lastDay: 4,
      rejectedLastDay: 1,
    });
  });

  test('a message that is committed late does not move the times back', async () => {
    const { senders, add } = await open(await locate());
    const { receivedAt } = await add();
    await senders.addUp();
    await add({ receivedAt: receivedAt - 5 });
    expect(await senders.list()).toMatchObject([{ lastAcceptedAt: receivedAt, lastMessageAt: receivedAt, lastDay: 2 }]);
  });

  test('a sender outlasts its messages, and old counts are removed', async () => {
    const { journal, database, senders, add } = await open(await locate());
    const { id, receivedAt } = await add();
    const later = receivedAt + 100 * DAY;
    await journal.retention.sweep(KEEP, new AbortController().signal, later);
    expect(await journal.messages.get(id)).toBeUndefined();
    expect(await senders.list(later)).toMatchObject([{ lastAcceptedAt: receivedAt, lastDay: 0 }]);
    expect(await database.query('SELECT * FROM sender_counts')).toEqual([]);
  });

  test("made-up sources are bounded, and push out neither an accepted one nor another client's", async () => {
    const { database, senders, add } = await open(await locate());
    await add({ source: 'real' });
    await add({ client: 'lab', outcome: 'rejected' });
    await Promise.all(
      Array.from({ length: MAX_SOURCES + 50 }, (_, at) => add({ source: `${at}`, outcome: 'rejected' })),
    );
    const listed = (await senders.list()).map(({ client, source }) => `${client} ${source}`);
    expect(listed).toHaveLength(MAX_SOURCES + 1);
    expect(listed).toEqual(expect.arrayContaining(['adt real', 'lab s', `adt ${MAX_SOURCES + 49}`]));
    expect(await database.query('SELECT 1 FROM sender_counts')).toHaveLength(MAX_SOURCES + 1);
  });

  test('senders from before the upgrade are listed and counted', async () => {
    const location = await locate();
    await restoreFormat(1, location);
    const { database, senders } = await open(
      location,
      FORMAT_1_KEYS.map(({ id, key }) => ({ id, key: Buffer.from(key, 'base64') })),
    );
    const messages = await database.query('SELECT * FROM messages ORDER BY id');
    const accepted = messages.findLast(({ outcome }) => outcome === 'accepted');
    const listed = await senders.list(messages.at(-1).receivedAt);
    expect(listed).toContainEqual(expect.objectContaining({ source: 'urn:ward', lastAcceptedAt: accepted.receivedAt }));
    expect(listed.reduce((sum, { lastHour }) => sum + lastHour, 0)).toBe(messages.length);
  });

  test('a silence is logged once, lasts through restarts, and only an accepted message ends it', async () => {
    const location = await locate();
    const start = Date.now() - 2 * HOUR;
    const since = new Date(start).toISOString();
    const first = await open(location);
    expect(await first.logAt(start)).toEqual([]);
    await first.close();
    const second = await open(location);
    expect(await second.logAt(start + HOUR)).toEqual([]);
    expect(await second.logAt(start + HOUR + 1)).toEqual([
      { level: 'warn', message: 'client silent', client: 'adt', since, maxSilenceSeconds: 3600 },
    ]);
    await second.close();
    const { add, logAt } = await open(location);
    await Promise.all([add({ outcome: 'rejected' }), add({ outcome: 'duplicate' }), add({ reprocessOf: 'earlier' })]);
    expect(await logAt(Date.now())).toEqual([]);
    expect(await logAt(Date.now(), [{ name: 'adt', maxSilenceSeconds: 86_400 }])).toEqual([]);
    await add();
    expect(await logAt(Date.now())).toEqual([{ level: 'info', message: 'client heard', client: 'adt', since }]);
    expect(await logAt(Date.now() + 2 * HOUR)).toMatchObject([{ message: 'client silent' }]);
  });

  test('a copy has the senders and the silences, also where a gateway has run on the target', async () => {
    const [from, to] = [await open(inSqlite()), await open(await locate())];
    const now = Date.now();
    await from.logAt(now - 2 * HOUR);
    await to.logAt(now);
    await from.add({ client: 'lab' });
    await from.senders.addUp();
    await from.add({ client: 'lab' });
    await copyJournal(from.database, to.database);
    expect(await to.senders.list()).toMatchObject([{ client: 'lab', lastDay: 2 }]);
    expect(await silencesOf(to.senders, LIMITS, now)).toMatchObject([{ silenceSeconds: 7200, isSilent: true }]);
  });
}

describe('SQLite', () => contract(inSqlite));

withPostgres('PostgreSQL', () => {
  contract(inPostgres);

  test('gateways that work at once count each message once, and log a silence once', async () => {
    const location = await inPostgres();
    const both = [await open(location), await open(location)];
    for (let round = 0; round < 20; round++) {
      await Promise.all(both.map(({ add }) => add()));
      await Promise.all(both.map(({ senders }) => senders.addUp()));
    }
    expect(await both[0].senders.list()).toMatchObject([{ lastDay: 40 }]);
    await both[0].logAt(Date.now());
    expect((await Promise.all(both.map(({ logAt }) => logAt(Date.now() + DAY)))).flat()).toHaveLength(1);
  });
});
