import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { consume } from '../../src/consumer/index.js';
import { afterTest } from './cleanup.js';
import { eventually, gateway, oneChannel } from './gateway.js';
import { message, numbered } from './messages.js';
import { amqpChannel, newQueue } from './services.js';

export const QUICK = { attempts: 3, firstDelaySeconds: 0.02, maxDelaySeconds: 0.1 };

/** `count` names for each of the patients, in turn: a1, b1, a2, b2. */
export const namesOf = (patients, count = 1) =>
  Array.from({ length: count }, (_, at) => patients.map((patient) => `${patient}${at + 1}`)).flat();

/** As many patients, whose names have no digits. */
export const patientsOf = (count) =>
  Array.from({ length: count }, (_, at) => `p${String(at).replace(/\d/g, (digit) => 'abcdefghij'[digit])}x`);

/** Each patient's names, in the order in which they first appear. */
export function byPatient(names) {
  const lists = {};
  for (const name of new Set(names)) (lists[name.replace(/\d+$/, '')] ??= []).push(name);
  return lists;
}

/** A gateway with one tracked, ordered queue. A message is named by its patient and a number, such as `a1`. */
export async function tracked(
  broker,
  { entry = {}, route = {}, channel = {}, top = {}, environment = {}, queue } = {},
) {
  const name = queue ?? (await newQueue(broker));
  const configOf = (own) =>
    oneChannel(
      { routes: [{ event: '*', queue: name, ...route }], ...channel },
      { ...top, queues: [{ name, ordered: true, receipts: true, retry: QUICK, ...own }] },
    );
  const api = await gateway(configOf(entry), { AMQP_URL: broker, ...environment });
  const state = () => api.queue(name);
  const own = {
    api,
    queue: name,
    state,
    until: (holds) => eventually(async () => [await state()].find(holds)),
    access: { queue: name, gatewayUrl: api.url, amqpUrl: entry.via === 'pull' ? undefined : broker },
    async post(...names) {
      const send = async (ofPatient) => {
        for (const id of ofPatient) {
          const bundle = message({ header: { id }, focus: [numbered(id.replace(/\d+$/, ''), { id })] });
          expect((await api.send(bundle)).status).toBe(200);
        }
      };
      // A long list is sent for all patients at once, and a short one in its own order.
      await Promise.all((names.length > 20 ? Object.values(byPatient(names)) : [names]).map(send));
    },
    async deliveryOf(id) {
      const [found] = (await api.get(`/api/messages?id=${id}`)).json.messages;
      return (await api.get(`/api/messages/${found.id}`)).json.deliveries[0];
    },
    async change(changes) {
      writeFileSync(api.file, stringify(configOf(changes)));
      expect((await api.reload()).kind).toBe('reloaded');
    },
    /** Other patients' messages, one after another, until the queue's state is so. */
    async trickleUntil(holds) {
      const patients = patientsOf(2000);
      await eventually(async () => (await own.post(`other${patients.pop()}1`), holds(await state())), 50_000);
    },
    start(options, handler) {
      const consumer = consume({ ...own.access, onError: () => {}, ...options }, (delivery) =>
        handler(delivery.resource.id, delivery),
      );
      // The gateway goes first, or it would wait for the idle connection that fetch opens after an aborted poll.
      afterTest(async () => (own.access.amqpUrl || (await api.stop()), consumer.stop()));
      return consumer;
    },
    /** A plain RabbitMQ consumer that settles nothing until it is told to. */
    async plain(prefetch = 100) {
      const [channel, got] = [await eventually(() => checked(broker, name)), []];
      await channel.prefetch(prefetch);
      await channel.consume(name, (delivery) => delivery && got.push(delivery));
      const names = () => got.map(({ content }) => JSON.parse(content).id);
      return {
        channel,
        names,
        take: (id, nth = 0) => eventually(() => got.filter((_, at) => names()[at] === id)[nth]),
        async receipt({ properties: { messageId, headers } }, outcome, reason = '') {
          const quoted = { 'x-fhir-receipt': headers['x-fhir-receipt'], 'x-fhir-outcome': outcome };
          const properties = { persistent: true, type: 'fhir.receipt', messageId, headers: quoted };
          channel.publish(headers['x-fhir-receipt-exchange'], '', Buffer.from(reason), properties);
          await channel.waitForConfirms();
        },
      };
    },
  };
  return own;
}

async function checked(broker, queue) {
  const channel = await amqpChannel(broker);
  await channel.checkQueue(queue);
  return channel;
}
