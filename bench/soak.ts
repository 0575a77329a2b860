// A long, steady load with retention running. Memory and the journal's size must level off.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { consume } from '../src/consumer/index.js';
import { bundledChannel, PLAIN } from './channels.js';
import { quantile, shown } from './figures.js';
import { bytesInUse, bytesOnDisk } from './journal-size.js';
import { closedLoop, openLoop } from './load.js';
import { fileSample, ownSample } from './messages.js';
import { Rig, WARM_UP_SECONDS } from './rig.js';

const QUEUE = 'soak';
const KEEP_SECONDS = 120;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    minutes: { type: 'string', default: '30' },
    postgres: { type: 'boolean', default: false },
    channel: { type: 'string' },
  },
});
const channel = values.channel === undefined ? PLAIN : bundledChannel(values.channel);
const sample = positionals[0] === undefined ? ownSample(12) : fileSample(positionals[0], channel);

async function soak(rig: Rig): Promise<void> {
  const location = await rig.location(values.postgres ? 'PostgreSQL' : 'SQLite');
  // Over HTTP pull, as with RabbitMQ a body is kept for hours in case the broker still holds its delivery.
  const server = await rig.forgetfulGateway(QUEUE, location, sample, KEEP_SECONDS);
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
  console.log(`${sample.name} with ${sample.channel.name}, at ${shown(rate)} a second, half of the top rate.\n`);
  console.log(
    '| Minute | Sent | Not yet consumed | p99, ms | MB of memory | MB of journal | Of that, in use |\n| --- | --- | --- | --- | --- | --- | --- |',
  );
  for (let minute = 1; minute <= Number(values.minutes); minute++) {
    const latencies = await openLoop(server.port, sample.next, 60, rate);
    sent += latencies.length;
    const sizes = [await bytesOnDisk(location), await bytesInUse(location)].map((bytes) => bytes / 2 ** 20);
    const figures = [quantile(latencies, 0.99), server.megabytes, ...sizes].map(shown);
    console.log(`| ${[minute, sent, sent - received, ...figures].join(' | ')} |`);
  }
  await consumer.stop();
}

const rig = new Rig();
await soak(rig).finally(() => rig.remove());
