// What an ordered queue gains from concurrency, with the consumer library.
import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { consume, type ConsumerOptions } from '../src/consumer/index.js';
import { interleaved, printTable, ratios, withSpread } from './figures.js';
import type { Rig } from './rig.js';

const PATIENTS = 1000;
const HANDLER_MS = 20;
const CONCURRENCY = 32;
const ROUNDS = 3;
/** About three seconds of work for each handler. */
const MESSAGES_PER_HANDLER = 150;
const SENDERS = 16;

function messageFor(patient: number): string {
  const focus = `urn:uuid:${randomUUID()}`;
  const header = {
    resourceType: 'MessageHeader',
    id: randomUUID(),
    eventUri: 'urn:example:update',
    source: { endpoint: 'urn:example:bench' },
    focus: [{ reference: focus }],
  };
  const identifier = [{ system: 'urn:example:patients', value: String(patient) }];
  const entry = [
    { fullUrl: `urn:uuid:${header.id}`, resource: header },
    { fullUrl: focus, resource: { resourceType: 'Patient', identifier } },
  ];
  return JSON.stringify({ resourceType: 'Bundle', id: randomUUID(), type: 'message', entry });
}

/** Each message is for a patient chosen at random. A patient has one sender, so that its messages have an order. */
async function fill(gatewayUrl: string, count: number): Promise<void> {
  const patients = Array.from({ length: count }, () => randomInt(PATIENTS));
  const send = async (sender: number): Promise<void> => {
    for (const patient of patients.filter((each) => each % SENDERS === sender)) {
      const request = {
        method: 'POST',
        headers: { 'content-type': 'application/fhir+json' },
        body: messageFor(patient),
      };
      const response = await fetch(`${gatewayUrl}/$process-message`, request);
      const answer = await response.text();
      if (!response.ok) throw new Error(`The gateway refused a message: ${answer}`);
    }
  };
  await Promise.all(Array.from({ length: SENDERS }, (_, sender) => send(sender)));
}

/** Deliveries a second, from the first call of the handler to the end of the last. */
async function drain(options: ConsumerOptions, count: number): Promise<number> {
  const latest = new Map<string, number>();
  let [handled, misordered, started, ended] = [0, 0, 0, 0];
  const consumer = consume(options, async ({ patientKeys, sequence = 0 }) => {
    started ||= performance.now();
    const patient = patientKeys.join();
    if (sequence <= (latest.get(patient) ?? 0)) misordered++;
    latest.set(patient, Infinity);
    await sleep(HANDLER_MS);
    latest.set(patient, sequence);
    handled++;
    ended = performance.now();
  });
  const deadline = performance.now() + 120_000;
  while (handled < count && performance.now() < deadline) await sleep(50);
  await consumer.stop();
  if (handled !== count || misordered > 0)
    throw new Error(`${handled} of ${count} deliveries were handled, ${misordered} of them out of order`);
  return count / ((ended - started) / 1000);
}

export async function benchOrdered(rig: Rig): Promise<void> {
  const rows: string[][] = [];
  for (const [name, queue] of [
    ['RabbitMQ', 'ordered.amqp'],
    ['HTTP pull, SQLite', 'ordered.pull'],
  ] as const) {
    const access = await rig.orderedGateway(queue, name === 'RabbitMQ');
    const measure = async (concurrency: number): Promise<number> => {
      await fill(access.gatewayUrl, concurrency * MESSAGES_PER_HANDLER);
      return drain({ ...access, queue, concurrency }, concurrency * MESSAGES_PER_HANDLER);
    };
    // To warm up.
    await measure(CONCURRENCY);
    const [one = [], many = []] = await interleaved([1, CONCURRENCY], ROUNDS, measure);
    rows.push([name, withSpread(one), withSpread(many), withSpread(ratios(many, one))]);
    await rig.stopServers();
  }
  const title = `An ordered queue, ${PATIENTS} patients, a ${HANDLER_MS} ms handler`;
  printTable([title, 'deliveries/s at concurrency 1', `at ${CONCURRENCY}`, 'ratio'], rows);
}
