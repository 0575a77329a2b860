import { MAX_ROWS, OTHER } from '../../../src/journal/messages/statistics.js';
import { openJournal } from '../../../src/journal/open-journal.js';
import { UnsavedTraffic, trafficPoints } from '../../../src/observability/traffic.js';
import { afterTest } from '../../support/cleanup.js';
import { gateway, oneChannel } from '../../support/gateway.js';
import { about, miscoded, reconfigure } from '../../support/help-desk.js';
import { FORMAT_1_KEYS, restoreFormat, store, write } from '../../support/journal.js';
import { KEEP } from '../../support/retention.js';
import { databaseUrl, withEachDatabase, withPostgres } from '../../support/services.js';

const DAY_MS = 86_400_000;
const totalOf = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0);
const locationOf = ({ DATA_DIR: dataDir, DATABASE_URL: databaseUrl }) => ({ dataDir, databaseUrl });

async function journalIn(environment) {
  const journal = await openJournal(locationOf(environment), []);
  afterTest(() => journal.close());
  return journal;
}

withEachDatabase((locate) => {
  test('counts each request once, by its day and its answer, and keeps that for two years whatever is pruned', async () => {
    const environment = await locate();
    const journal = await openJournal(locationOf(environment), []);
    const now = Date.now();
    const midnight = now - (now % DAY_MS) - 700 * DAY_MS;
    const dayOf = (time) => new Date(time).toISOString().slice(0, 10);
    const stored = [
      { receivedAt: midnight - 100 * DAY_MS },
      { receivedAt: midnight - 1 },
      { receivedAt: midnight },
      { receivedAt: midnight + 1 },
      { receivedAt: midnight, outcome: 'rejected', event: null, client: 'adt' },
      { receivedAt: midnight, reprocessOf: 'another' },
    ];
    await Promise.all(stored.map((changes) => store(journal, write({ queues: [], ...changes }))));
    await journal.senders.addUp();
    await journal.retention.sweep(
      { ...KEEP, bodyDays: 0, duplicateDays: 0 },
      new AbortController().signal,
      now + 60_000,
    );
    await journal.close();

    const { get } = await gateway(oneChannel(), environment);
    expect((await get('/api/messages')).json.messages).toEqual([]);
    const same = { channel: 'c', client: null, source: 's', event: 'E', outcome: 'accepted' };
    expect((await get('/api/statistics?since=2000-01-01')).json).toEqual({
      incompleteUntil: null,
      counts: [
        { ...same, day: dayOf(midnight - 1), messages: 1 },
        { ...same, day: dayOf(midnight), messages: 2 },
        { ...same, day: dayOf(midnight), client: 'adt', event: null, outcome: 'rejected', messages: 1 },
      ],
    });
    const { text, headers } = await get(`/api/statistics?until=${dayOf(midnight)}`, { accept: 'text/csv' });
    expect([headers.get('content-type'), text]).toEqual([
      'text/csv; charset=utf-8',
      `day,channel,client,source,event,outcome,messages\r\n${dayOf(midnight - 1)},c,,s,E,accepted,1\r\n`,
    ]);
  });

  test("a sender's made-up sources take a bounded number of rows, and are still counted", async () => {
    const journal = await journalIn(await locate());
    const receivedAt = Date.now();
    const made = Array.from({ length: MAX_ROWS + 20 }, (_, at) => ({
      source: at % 2 ? OTHER : `a${at}`,
      event: `E${at}`,
      outcome: 'rejected',
    }));
    await Promise.all(
      [...made, { source: 'real' }].map((changes) => store(journal, write({ receivedAt, queues: [], ...changes }))),
    );
    await journal.senders.addUp();
    const counts = await journal.statistics.list(0, receivedAt + 1);
    expect([counts.length, totalOf(counts, 'messages')]).toEqual([MAX_ROWS + 1, MAX_ROWS + 21]);
    expect(counts).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ source: OTHER, event: OTHER, messages: 21 }),
        expect.objectContaining({ source: 'real' }),
      ]),
    );
  });

  test('an upgrade counts the messages that are stored, and says that earlier ones may be missing', async () => {
    const environment = await locate();
    await restoreFormat(3, locationOf(environment));
    const retention = { bodyDays: 10_000, auditDays: 10_000 };
    const { get } = await gateway(oneChannel({}, { encryptionKeys: FORMAT_1_KEYS, retention }), environment);
    const { messages } = (await get('/api/messages')).json;
    const { counts, incompleteUntil } = (await get('/api/statistics?since=2000-01-01&until=2100-01-01')).json;
    expect([totalOf(counts, 'messages'), incompleteUntil]).toEqual([messages.length, messages[0].receivedAt]);
    expect((await get('/api/statistics?since=2099-01-01&until=2100-01-01')).json.incompleteUntil).toBeNull();
  });

  test('failures and answer times that could not be saved are saved later, in their own minute', async () => {
    const journal = await journalIn(await locate());
    const [unsaved, now] = [new UnsavedTraffic(), Date.now()];
    for (let ms = 1; ms <= 100; ms++) unsaved.add(ms > 97, ms, now - 60_000);
    await expect(unsaved.saveTo({ traffic: { add: () => Promise.reject(new Error('Down')) } })).rejects.toThrow('Down');
    await unsaved.saveTo(journal);
    const [before, latest] = await trafficPoints(journal, { intervalMs: 60_000, intervals: 2 }, now);
    expect([before, latest]).toMatchObject([
      { failed: 3, medianMs: 55.2, p99Ms: 114.5 },
      { failed: 0, medianMs: null },
    ]);
  });
});

withPostgres('with several gateways', () => {
  test('each shows the traffic of all, and a reprocess adds none', async () => {
    const environment = { DATABASE_URL: await databaseUrl() };
    const [one, other] = [await gateway(oneChannel(), environment), await gateway(oneChannel(), environment)];
    await Promise.all([one.send(about('1')), other.send(about('2')), other.send(miscoded('3'))]);
    await reconfigure(other, oneChannel({ waive: [{ rule: 'binding-required' }] }));
    expect((await other.post('/api/reprocess', {})).json.accepted).toBe(1);
    for (const span of ['hour', 'day', 'month']) {
      const { points } = (await one.get(`/api/traffic?span=${span}`)).json;
      expect([totalOf(points, 'accepted'), totalOf(points, 'rejected')]).toEqual([2, 1]);
    }
  });
});
