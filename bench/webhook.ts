// What an ordered webhook gains from concurrency.
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../tools/services/processes.js';
import { interleaved, printTable, ratios, withSpread } from './figures.js';
import { sendInOrder } from './patient-messages.js';
import type { QueueGateway, Rig } from './rig.js';

const PATIENTS = 1000;
const RECEIVER_MS = 20;
const CONCURRENCIES = [1, 32];
const ROUNDS = 5;
/** About three seconds of work for each call that may be under way. */
const MESSAGES_PER_CALL = 150;

class Tally {
  handled = 0;
  misordered = 0;
  startedAt = 0;
  endedAt = 0;
  readonly #latest = new Map<unknown, number>();

  async handle({ headers }: IncomingMessage): Promise<void> {
    this.startedAt ||= performance.now();
    const [patient, sequence] = [headers['x-fhir-patient-keys'], Number(headers['x-fhir-sequence'])];
    if (sequence <= (this.#latest.get(patient) ?? 0)) this.misordered++;
    this.#latest.set(patient, Infinity);
    await sleep(RECEIVER_MS);
    this.#latest.set(patient, sequence);
    this.handled++;
    this.endedAt = performance.now();
  }
}

export async function benchWebhook(rig: Rig): Promise<void> {
  let tally = new Tally();
  const receiver = createServer((request, response) => void tally.handle(request.resume()).then(() => response.end()));
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(receiver.address() as AddressInfo).port}`;
  const to = { url, secrets: [`whsec_${randomBytes(32).toString('base64')}`] };

  /** Fills the paused queue for patients chosen at random, and gives the deliveries a second with which it is emptied. */
  const rateOf = async ([concurrency, { server, access }]: [number, QueueGateway]): Promise<number> => {
    const count = concurrency * MESSAGES_PER_CALL;
    const act = (action: string): Promise<Response> =>
      fetch(`${server.url}/api/queues/${access.queue}/${action}`, { method: 'POST' });
    await act('pause');
    await sendInOrder(
      server.port,
      Array.from({ length: count }, () => randomInt(PATIENTS)),
    );
    tally = new Tally();
    await act('resume');
    await eventually(() => tally.handled >= count, 120_000);
    const { handled, misordered, startedAt, endedAt } = tally;
    if (handled !== count || misordered > 0)
      throw new Error(`${handled} of ${count} came, ${misordered} of them out of order`);
    return count / ((endedAt - startedAt) / 1000);
  };

  const rows: string[][] = [];
  try {
    for (const journal of ['SQLite', 'PostgreSQL'] as const) {
      const gateways: [number, QueueGateway][] = [];
      for (const concurrency of CONCURRENCIES) {
        const settings = { name: `webhook.${concurrency}`, ordered: true, via: 'webhook', concurrency, to } as const;
        gateways.push([concurrency, await rig.queueGateway(settings, await rig.location(journal))]);
      }
      // To warm up.
      for (const gateway of gateways) await rateOf(gateway);
      const [one = [], many = []] = await interleaved(gateways, ROUNDS, rateOf);
      rows.push([journal, withSpread(one), withSpread(many), withSpread(ratios(many, one))]);
      await rig.stopServers();
    }
  } finally {
    receiver.close();
  }
  const title = `An ordered webhook, ${PATIENTS} patients, a ${RECEIVER_MS} ms receiver`;
  printTable([title, 'deliveries/s at concurrency 1', 'at 32', 'ratio'], rows);
}
