// What an ordered queue gains from concurrency and from a second consumer, with the consumer library.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Patient } from 'fhir/r4b.js';
import { consume, type Delivery } from '../src/consumer/index.js';
import { eventually } from '../tools/services/processes.js';
import { interleaved, median, printTable, ratios, shown, withSpread } from './figures.js';
import { sendAtOnce, sendInOrder } from './patient-messages.js';
import type { QueueGateway, QueueSettings, Rig } from './rig.js';

const PATIENTS = 1000;
const BUSY_PATIENT = PATIENTS;
const HANDLER_MS = 20;
const CONCURRENCY = 32;
const ROUNDS = 3;
/** About three seconds of work for each handler. */
const MESSAGES_PER_HANDLER = 150;

const WAYS: [name: string, queue: QueueSettings][] = [
  ['RabbitMQ, with receipts', { name: 'ordered.receipts', ordered: true, receipts: true }],
  ['RabbitMQ, single active consumer', { name: 'ordered.single', ordered: true }],
  ['HTTP pull, tracked', { name: 'ordered.pull', ordered: true, via: 'pull' }],
];

interface Drained {
  /** Deliveries a second, from the first call of a handler to the end of the last. */
  rate: number;
  /** The percentage that each consumer handled. */
  shares: number[];
}

/** Fills the queue for patients chosen at random, and empties it. The busy patient's deliveries are not counted. */
async function fillAndDrain({ server, access }: QueueGateway, concurrency: number, consumers = 1): Promise<Drained> {
  const count = consumers * concurrency * MESSAGES_PER_HANDLER;
  await sendInOrder(
    server.port,
    Array.from({ length: count }, () => randomInt(PATIENTS)),
  );
  const latest = new Map<number, number>();
  const handledBy: number[] = [];
  let [misordered, started, ended] = [0, 0, 0];
  const handle = async (consumer: number, { resource, sequence = 0 }: Delivery<Patient>): Promise<void> => {
    started ||= performance.now();
    const patient = Number(resource.identifier?.[0]?.value);
    if (patient === BUSY_PATIENT) return sleep(HANDLER_MS);
    if (sequence <= (latest.get(patient) ?? 0)) misordered++;
    latest.set(patient, Infinity);
    await sleep(HANDLER_MS);
    latest.set(patient, sequence);
    handledBy.push(consumer);
    ended = performance.now();
  };
  const running = Array.from({ length: consumers }, (_, at) =>
    consume<Patient>({ ...access, concurrency }, (delivery) => handle(at, delivery)),
  );
  try {
    await eventually(() => handledBy.length >= count, 120_000);
  } finally {
    await Promise.all(running.map((consumer) => consumer.stop()));
  }
  if (handledBy.length !== count || misordered > 0)
    throw new Error(`${handledBy.length} of ${count} deliveries were handled, ${misordered} of them out of order`);
  return {
    rate: count / ((ended - started) / 1000),
    shares: running.map((_, at) => (100 * handledBy.filter((consumer) => consumer === at).length) / count),
  };
}

async function rateBehindBusyPatient(gateway: QueueGateway, inFront: number): Promise<number> {
  await sendAtOnce(gateway.server.port, inFront, () => BUSY_PATIENT);
  return (await fillAndDrain(gateway, CONCURRENCY)).rate;
}

export async function benchOrdered(rig: Rig, busyDeliveries: number): Promise<void> {
  const rows: string[][] = [];
  const sharingRows: string[][] = [];
  const busyRows: string[][] = [];
  for (const [name, queue] of WAYS) {
    const gateway = await rig.queueGateway(queue, await rig.location('SQLite'));
    const rateAt = async (concurrency: number): Promise<number> => (await fillAndDrain(gateway, concurrency)).rate;
    // To warm up.
    await rateAt(CONCURRENCY);
    const [one = [], many = []] = await interleaved([1, CONCURRENCY], ROUNDS, rateAt);
    rows.push([name, withSpread(one), withSpread(many), withSpread(ratios(many, one))]);
    const { rate, shares } = await fillAndDrain(gateway, CONCURRENCY / 2, 2);
    sharingRows.push([name, shown(rate), shares.map(shown).join(' and ')]);
    // A single active consumer would have to work through nearly all of the busy patient's deliveries first.
    if (queue.receipts === true || queue.via === 'pull') {
      const behind = await rateBehindBusyPatient(gateway, busyDeliveries);
      busyRows.push([name, shown(behind), shown((100 * behind) / median(many))]);
    }
    await rig.stopServers();
  }
  const title = `An ordered queue, ${PATIENTS} patients, a ${HANDLER_MS} ms handler`;
  printTable([title, 'deliveries/s at concurrency 1', `at ${CONCURRENCY}`, 'ratio'], rows);
  printTable([`Two consumers, each at concurrency ${CONCURRENCY / 2}`, 'deliveries/s', '% of the work'], sharingRows);
  const busyTitle = `Behind ${busyDeliveries.toLocaleString('en')} deliveries of one patient`;
  printTable([busyTitle, "the others' deliveries/s", '% of the rate without'], busyRows);
}
