// A journal with a long history and a backlog, beside an empty one.
import { randomUUID } from 'node:crypto';
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { openJournal } from '../src/journal/open-journal.js';
import { assess } from '../src/messaging/assessment/assess.js';
import { acceptedWrite, identityOf } from '../src/messaging/journal-write.js';
import { sqlOn } from '../tools/services/private-postgres.js';
import { interleaved, median, printTable, ratios, shown, withSpread } from './figures.js';
import { ownSample, type Sample } from './messages.js';
import { throughput, WARM_UP_SECONDS, type Location, type Rig } from './rig.js';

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

/** Through the journal's own intake, with short bodies: it is the indexes that grow slow, and 13 GB would only fill the disk. */
async function fill(location: Location, messages: number): Promise<void> {
  const [channel] = await loadChannels(loadConfig(undefined, {}));
  if (channel === undefined) return;
  const journal = await openJournal(location, []);
  const model = assess(channel, Buffer.from(ownSample(5).next()), {});
  const blobs = new Map([['message', Buffer.alloc(200, 'x')]]);
  await journal.queues.setPaused(BACKLOG, true);
  const store = (at: number): Promise<unknown> => {
    const isWaiting = at >= messages * 0.9;
    const envelope = {
      source: `SOURCE_${at % 41}`,
      event: `EVENT_${at % 7}`,
      headerId: randomUUID(),
      bundleId: randomUUID(),
    };
    const arrival = {
      channel,
      client: null,
      trace: { traceparent: '', tracestate: null },
      assessment: { ...model, envelope, blobs, issues: [] },
    };
    const write = acceptedWrite(
      arrival,
      model.payloads.map((payload) => ({ ...payload, blob: 'message', queue: isWaiting ? BACKLOG : 'done' })),
      '{}',
    );
    if (!isWaiting) for (const delivery of write.deliveries) delivery.state = 'delivered';
    return journal.intake.record(identityOf(arrival), 0, () => ({ write }));
  };
  for (let done = 0; done < messages; done += 1000)
    await Promise.all(Array.from({ length: 1000 }, (_, at) => store(done + at)));
  await journal.close();
  // A journal that grew over months would have been vacuumed along the way.
  if (location.databaseUrl !== undefined)
    for (const sql of ['VACUUM ANALYZE', 'CHECKPOINT']) await sqlOn(location.databaseUrl, sql);
}

export async function benchFullJournal(rig: Rig, sample: Sample, messages: number): Promise<void> {
  const rows: string[][] = [];
  for (const journal of ['SQLite', 'PostgreSQL'] as const) {
    const location = await rig.location(journal);
    await fill(location, messages);
    const [empty, full] = [
      await rig.gateway('empty', await rig.location(journal), sample),
      await rig.gateway('full', location, sample),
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
}
