// A journal with a long history and a backlog, beside an empty one.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { openJournal } from '../src/journal/open-journal.js';
import { assess } from '../src/messaging/assessment/assess.js';
import { acceptedWrite, identityOf } from '../src/messaging/journal-write.js';
import { sqlOn } from '../tools/services/private-postgres.js';
import { BACKFILL_COLUMNS, benchBackfill, type History } from './backfill.js';
import { interleaved, median, printTable, ratios, shown, withSpread } from './figures.js';
import { ownSample, type Sample } from './messages.js';
import { HISTORY_EVENT, throughput, WARM_UP_SECONDS, type Location, type Rig } from './rig.js';

const BACKLOG = 'backlog';
const PAGES = [
  'messages',
  'messages?event=EVENT_3',
  'messages?source=SOURCE_7&event=EVENT_3',
  'messages?outcome=rejected',
  'messages?channel=none',
  'messages?source=SOURCE_7&event=none',
  'messages?source=SOURCE_7&outcome=rejected',
  'messages?id=none',
  'queues',
  'deliveries',
  'rules',
  'status',
];

const PATIENT_SYSTEM = 'https://hospital.example.org/patients';
const MESSAGES_PER_PATIENT = 10;

/** Each is asked about another patient in each round, so that no answer comes from a cache. */
const HELP_DESK: [name: string, path: string, body?: (patient: string) => object][] = [
  ['search by `VALUE`', 'messages/search', (patient): object => ({ patient })],
  ['by `SYSTEM\\|VALUE`', 'messages/search', (patient): object => ({ patient: `${PATIENT_SYSTEM}|${patient}` })],
  ['audit by patient', 'audit/search', (patient): object => ({ patient })],
  ['senders', 'senders'],
  ["a replay's dry run", 'replay', (): object => ({ queue: 'done', dryRun: true })],
];

/**
 * Through the journal's own intake. Most have short bodies: it is the indexes that grow slow, and 13 GB would only fill
 * the disk. One tenth, the history that is backfilled, has real ones.
 */
async function fill(location: Location, messages: number): Promise<History> {
  const [bundled] = await loadChannels(loadConfig(undefined, {}));
  if (bundled === undefined) throw new Error('The bundled configuration has no channel');
  const channel = { ...bundled, name: 'bench' };
  const real = ownSample(12);
  const journal = await openJournal(location, []);
  const model = assess(channel, Buffer.from(ownSample(5).next()), {});
  const short = Buffer.alloc(200, 'x');
  await journal.queues.setPaused(BACKLOG, true);
  const store = (at: number, kind: 'done' | 'history' | 'waiting'): Promise<unknown> => {
    const isWaiting = kind === 'waiting';
    const body = kind === 'history' ? Buffer.from(real.next().replace('PATIENT_NEW', HISTORY_EVENT)) : short;
    const patient = { system: PATIENT_SYSTEM, value: String(at % (messages / MESSAGES_PER_PATIENT)) };
    const envelope = {
      source: `SOURCE_${at % 41}`,
      event: kind === 'history' ? HISTORY_EVENT : `EVENT_${at % 7}`,
      headerId: randomUUID(),
      bundleId: randomUUID(),
    };
    const arrival = {
      channel,
      client: null,
      trace: { traceparent: '', tracestate: null },
      assessment: { ...model, envelope, blobs: new Map([['message', body]]), issues: [] },
      indexEntries: journal.patientKeys.entriesOf([patient]),
    };
    const write = acceptedWrite(
      arrival,
      model.payloads.map((payload) => ({ ...payload, blob: 'message', queue: isWaiting ? BACKLOG : 'done' })),
      '{}',
    );
    if (!isWaiting) for (const delivery of write.deliveries) delivery.state = 'delivered';
    return journal.intake.record(identityOf(arrival), 0, () => ({ write }));
  };
  let done = 0;
  /** Gives a time between these messages and the next. */
  const storeUpTo = async (share: number, kind: Parameters<typeof store>[1]): Promise<string> => {
    while (done < Math.round(messages * share)) {
      const length = Math.min(1000, Math.round(messages * share) - done);
      await Promise.all(Array.from({ length }, () => store(done++, kind)));
    }
    await sleep(10);
    return new Date().toISOString();
  };
  const since = await storeUpTo(0.8, 'done');
  const earlier = done;
  const history = { since, until: await storeUpTo(0.9, 'history'), count: done - earlier };
  await storeUpTo(1, 'waiting');
  await journal.close();
  // A journal that grew over months would have been vacuumed along the way.
  if (location.databaseUrl !== undefined)
    for (const sql of ['VACUUM ANALYZE', 'CHECKPOINT']) await sqlOn(location.databaseUrl, sql);
  return history;
}

/** The milliseconds of each of the help desk's requests, or the status of one that fails. */
async function timeHelpDesk(url: string): Promise<string[]> {
  let patient = 0;
  const failures = new Map<string, string>();
  const times = await interleaved(HELP_DESK, 5, async ([name, path, body]) => {
    const started = performance.now();
    const post = body && {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body(String(patient++))),
    };
    const response = await fetch(`${url}/api/${path}`, post);
    const { messages } = (await response.json()) as { messages?: unknown[] };
    if (!response.ok) failures.set(name, `failed with ${response.status}`);
    else if (path === 'messages/search' && messages?.length !== MESSAGES_PER_PATIENT)
      failures.set(name, `found ${messages?.length ?? 0} messages`);
    return performance.now() - started;
  });
  return HELP_DESK.map(([name], at) => failures.get(name) ?? withSpread(times[at] ?? []));
}

export async function benchFullJournal(rig: Rig, sample: Sample, messages: number): Promise<void> {
  const rows: string[][] = [];
  const helpDeskRows: string[][] = [];
  const backfillRows: string[][] = [];
  for (const journal of ['SQLite', 'PostgreSQL'] as const) {
    const location = await rig.location(journal);
    const history = await fill(location, messages);
    const [empty, full] = [
      await rig.gateway('empty', await rig.location(journal), sample),
      await rig.gateway('full', location, sample, { hasHistory: true }),
    ];
    for (const gateway of [empty, full]) await throughput(gateway, sample, WARM_UP_SECONDS);
    const [ofEmpty, ofFull] = await interleaved([empty, full], 5, (gateway) => throughput(gateway, sample, 4));
    const times = await interleaved(PAGES, 5, async (page) => {
      const started = performance.now();
      await (await fetch(`${full.server.url}/api/${page}`)).json();
      return performance.now() - started;
    });
    const medians = times.map(median);
    const slowest = `${shown(Math.max(...medians))} (\`${PAGES[medians.indexOf(Math.max(...medians))] ?? ''}\`)`;
    rows.push([
      journal,
      withSpread(ratios(ofFull, ofEmpty).map((ratio) => 100 * ratio)),
      slowest,
      `${shown(full.server.megabytes)}, against ${shown(empty.server.megabytes)}`,
    ]);
    helpDeskRows.push([journal, ...(await timeHelpDesk(full.server.url))]);
    backfillRows.push([journal, ...(await benchBackfill(full, sample, history))]);
    await rig.stopServers();
  }
  printTable(
    [
      `${messages.toLocaleString('en')} messages, a tenth of them waiting`,
      '% of the empty rate',
      'slowest page, ms',
      'MB of memory',
    ],
    rows,
  );
  printTable(['The help desk, ms', ...HELP_DESK.map(([name]) => name)], helpDeskRows);
  printTable(['A backfill of a tenth of them', ...BACKFILL_COLUMNS], backfillRows);
}
