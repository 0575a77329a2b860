// The gateway's memory while the backlog of a tracked queue grows, and while it drains.
import { consume } from '../src/consumer/index.js';
import { eventually } from '../tools/services/processes.js';
import type { ServerProcess } from '../tools/services/server-process.js';
import { printTable, shown } from './figures.js';
import { sendAtOnce } from './patient-messages.js';
import type { QueueGateway, Rig } from './rig.js';

const QUARTERS = [1, 2, 3, 4];
const MESSAGES_PER_PATIENT = 8;
const CONCURRENCY = 128;
const SAMPLE_MS = 100;
const QUARTER_TIMEOUT_MS = 600_000;

/** Gives the most megabytes in each quarter of the work, and then its rate. */
async function watched(
  server: ServerProcess,
  count: number,
  workUpTo: (goal: number) => Promise<unknown>,
): Promise<string[]> {
  const started = performance.now();
  const peaks: number[] = [];
  for (const quarter of QUARTERS) {
    const samples = [server.megabytes];
    const sampling = setInterval(() => samples.push(server.megabytes), SAMPLE_MS);
    await workUpTo(Math.round((count * quarter) / QUARTERS.length)).finally(() => clearInterval(sampling));
    peaks.push(Math.max(...samples));
  }
  return [...peaks, count / ((performance.now() - started) / 1000)].map(shown);
}

async function growAndDrain({ server, access }: QueueGateway, count: number): Promise<string[][]> {
  const patients = Math.ceil(count / MESSAGES_PER_PATIENT);
  let sent = 0;
  const growing = await watched(server, count, async (goal) => {
    await sendAtOnce(server.port, goal - sent, (at) => (sent + at) % patients);
    sent = goal;
  });
  const handled = new Set<string>();
  const consumer = consume({ ...access, concurrency: CONCURRENCY }, ({ id }) => {
    handled.add(id);
  });
  const draining = await watched(server, count, (goal) =>
    eventually(() => handled.size >= goal, QUARTER_TIMEOUT_MS),
  ).finally(() => consumer.stop());
  return [
    ['While it grows', ...growing],
    ['While it drains', ...draining],
  ];
}

export async function benchBacklog(rig: Rig, count: number): Promise<void> {
  const queue = { name: 'backlog.receipts', ordered: true, receipts: true };
  const gateway = await rig.queueGateway(queue, await rig.location('SQLite'));
  // A small backlog first, so that the heap and the caches have their working size.
  await growAndDrain(gateway, Math.ceil(count / 20));
  const before = shown(gateway.server.megabytes);
  const rows = await growAndDrain(gateway, count);
  await rig.stopServers();
  const title = `A backlog of ${count.toLocaleString('en')} with receipts, from ${before} MB`;
  printTable([title, 'most MB in the first quarter', 'second', 'third', 'fourth', 'deliveries/s'], rows);
}
