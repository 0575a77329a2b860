// A long, steady load with retention running. Memory and the journal's size must level off.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { consume } from '../src/consumer/index.js';
import { SqliteConnection } from '../src/journal/drivers/sqlite/connection.js';
import { sqlOn } from '../tools/services/private-postgres.js';
import { quantile, shown } from './figures.js';
import { closedLoop, openLoop } from './load.js';
import { fileSample, ownSample } from './messages.js';
import { Rig, WARM_UP_SECONDS, type Location } from './rig.js';

const QUEUE = 'soak';
const KEEP_SECONDS = 120;
const SIZE = `SELECT sum(pg_total_relation_size(oid)) AS bytes FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { minutes: { type: 'string', default: '30' }, postgres: { type: 'boolean', default: false } },
});
const sample = positionals[0] === undefined ? ownSample(12) : fileSample(positionals[0]);

async function journalMegabytes({ dataDir, databaseUrl }: Location): Promise<number> {
  const bytes =
    databaseUrl === undefined
      ? readdirSync(dataDir).reduce((sum, name) => sum + statSync(join(dataDir, name)).size, 0)
      : Number((await sqlOn(databaseUrl, SIZE))[0]?.bytes);
  return bytes / 2 ** 20;
}

/** A SQLite file never shrinks, so the room that the warm-up made could hide a slow growth. */
function megabytesInUse({ dataDir }: Location): number {
  const db = new SqliteConnection(join(dataDir, 'journal.db'), { readonly: true });
  const used =
    'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size';
  const [bytes] = db.prepare(used).get() as [number];
  db.close();
  return bytes / 2 ** 20;
}

async function soak(rig: Rig): Promise<void> {
  const location = await rig.location(values.postgres ? 'PostgreSQL' : 'SQLite');
  // Over HTTP pull, as with RabbitMQ a body is kept for hours in case the broker still holds its delivery.
  const server = await rig.forgetfulGateway(QUEUE, location, KEEP_SECONDS);
  let [sent, received] = [0, 0];
  const consumer = consume({ gatewayUrl: server.url, queue: QUEUE, concurrency: 32 }, () => {
    received++;
  });
  const topRate = async (): Promise<number> => {
    const started = performance.now();
    const count = await closedLoop(server.port, sample.next, WARM_UP_SECONDS);
    for (sent += count; received < sent;) await sleep(10);
    return (count * 1000) / (performance.now() - started);
  };
  await topRate();
  const rate = (await topRate()) / 2;
  console.log(`${sample.name} at ${shown(rate)} a second, half of the top rate.\n`);
  console.log(
    '| Minute | Sent | Not yet consumed | p99, ms | MB of memory | MB of journal | Of that, in use |\n| --- | --- | --- | --- | --- | --- | --- |',
  );
  for (let minute = 1; minute <= Number(values.minutes); minute++) {
    const latencies = await openLoop(server.port, sample.next, 60, rate);
    sent += latencies.length;
    const figures = [quantile(latencies, 0.99), server.megabytes, await journalMegabytes(location)].map(shown);
    const inUse = values.postgres ? '' : shown(megabytesInUse(location));
    console.log(`| ${[minute, sent, sent - received, ...figures, inUse].join(' | ')} |`);
  }
  await consumer.stop();
}

const rig = new Rig();
await soak(rig).finally(() => rig.remove());
