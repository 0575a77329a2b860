// Tracked queues over RabbitMQ, as a plain client and an operator meet them.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { backUp } from '../../../src/journal/transfer.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { command, eventually, gateway, oneChannel } from '../../support/gateway.js';
import { amqpChannel, amqpUrl, withBroker } from '../../support/services.js';
import { byPatient, namesOf, patientsOf, QUICK, tracked } from '../../support/tracked.js';

const SHORT_LEASE = { top: { delivery: { leaseSeconds: 0.5 } } };
const UNTRACKED = { receipts: undefined, retry: undefined };

const republish = ({ api, queue }) => command(['queue', 'republish', queue], { GATEWAY_URL: api.url });
const redeclare = ({ api, queue }) =>
  command(['queue', 'redeclare', queue, '--config', api.file], { AMQP_URL: amqpUrl });

async function acknowledgeOnly({ plain }) {
  const { channel, take } = await plain();
  channel.ack(await take('a1'));
  await channel.close();
}

withBroker('a queue with receipts', () => {
  test('related deliveries never enter RabbitMQ together, and a stale receipt changes nothing', async () => {
    const { post, plain, until, deliveryOf } = await tracked(amqpUrl);
    await post('a1', 'a2', 'b1');
    const { channel, take, receipt, names } = await plain();
    const [first, other] = [await take('a1'), await take('b1')];
    expect(first.properties.headers).toMatchObject({ 'x-fhir-attempt': 1, 'x-fhir-receipt-exchange': 'fhir.replies' });
    expect(await deliveryOf('a1')).toMatchObject({ state: 'leased', confirmedBy: null });
    await receipt(first, 'retry', 'Busy');
    channel.ack(first);
    const second = await take('a1', 1);
    // Receipts are read in order, so the other's shows that the stale ones have been read.
    for (const outcome of ['done', 'rejected']) await receipt(first, outcome);
    await receipt(other, 'done');
    expect(await until(({ pending }) => pending <= 2)).toMatchObject({ pending: 2, inHand: 1, dead: 0 });
    expect(names()).toEqual(['a1', 'b1', 'a1']);
    await receipt(second, 'done');
    channel.reject(await take('a2'), false);
    await until(({ pending, dead }) => pending === 0 && dead === 1);
    expect((await deliveryOf('a2')).reason).toBe('rejected');
  });

  test('a late reply that quotes no receipt does not let an outage make a dead letter', async () => {
    const { post, plain, until } = await tracked(amqpUrl, {
      entry: { retry: { ...QUICK, attempts: 2 } },
      route: { reply: 'consumer' },
    });
    const { channel, take, receipt } = await plain();
    const fail = async (id, nth) => receipt(await take(id, nth), 'retry');
    const reply = ({ properties: { correlationId, replyTo, headers } }) =>
      channel.publish(headers['x-fhir-reply-exchange'], replyTo, Buffer.from(''), { correlationId });
    const sending = [post('done1')];
    const done = await take('done1');
    sending.push(post('good1'));
    await fail('good1', 0);
    const held = await take('good1', 1);
    await receipt(done, 'unavailable');
    await take('done1', 1);
    reply(done);
    await receipt(held, 'unavailable');
    await fail('good1', 2);
    reply(await take('good1', 3));
    await Promise.all(sending);
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0 });
  });

  test('a consumer that holds deliveries does not make the queue look clear, and its crash spends no try', async () => {
    const { post, plain, start, until } = await tracked(amqpUrl, { entry: { retry: { attempts: 1 } } });
    await post(...namesOf(patientsOf(101)));
    const { channel, names } = await plain(200);
    await eventually(() => names().length === 101);
    expect(await until(({ inBroker }) => inBroker === 0)).toMatchObject({ pending: 101, inHand: 101 });
    await channel.close();
    start({ concurrency: 16 }, () => {});
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0 });
  });

  test('a receipt with an unknown outcome is logged with the cause, and changes nothing', async () => {
    const { api, post, plain, state } = await tracked(amqpUrl);
    await post('a1');
    const { take, receipt } = await plain();
    const delivery = await take('a1');
    await receipt(delivery, 'ok');
    // The test before may have left a receipt in RabbitMQ, and that is unclaimed too.
    const isOwn = (line) => line.message === 'unclaimed' && line.deliveryId === delivery.properties.messageId;
    expect((await eventually(() => api.lines.find(isOwn))).reason).toMatch(/x-fhir-outcome/);
    expect(await state()).toMatchObject({ pending: 1, inHand: 1 });
  });

  test.each([
    ['acknowledged with no receipt', acknowledgeOnly],
    ['purged', async ({ queue }) => (await amqpChannel()).purgeQueue(queue)],
    ['deleted with its queue', async ({ queue }) => (await amqpChannel()).deleteQueue(queue)],
  ])('a delivery that was %s shows, and one command sends it again', async (_, lose) => {
    const own = await tracked(amqpUrl, SHORT_LEASE);
    const { api, queue, post, start, until } = own;
    await post('a1', 'a2');
    await until(({ inBroker }) => inBroker === 1);
    await lose(own);
    const handled = [];
    start({}, (name) => void handled.push(name));
    const shown = await until(({ problem, consumers }) => consumers > 0 && problem?.includes('overdue'));
    expect(shown).toMatchObject({
      pending: 2,
      inHand: 1,
      problem: expect.stringContaining(`queue republish ${queue}`),
    });
    expect((await api.get('/metrics')).text).toMatch(/fhir_gateway_queue_receipt_overdue\{.*\} 1/);
    await eventually(() => api.lines.some((line) => line.message === 'receipt overdue' && line.queue === queue));
    expect(handled).toEqual([]);
    expect(await republish(own)).toMatchObject({ code: 0, output: `Published 1 delivery of ${queue} again.\n` });
    await until(({ pending, problem }) => pending === 0 && problem === null);
    expect(handled).toEqual(['a1', 'a2']);
  });

  test('the gateway publishes again by itself only when no consumer can have the delivery', async () => {
    const [lost, held, waiting] = [await tracked(amqpUrl), await tracked(amqpUrl), await tracked(amqpUrl)];
    for (const own of [held, waiting, lost]) await own.post('a1');
    for (const own of [held, waiting, lost]) await own.until(({ inBroker }) => inBroker === 1);
    const channel = await amqpChannel();
    // With no subscription, which is the hardest to see.
    expect(await channel.get(held.queue)).toBeTruthy();
    await held.until(({ inBroker }) => inBroker === 0);
    await channel.purgeQueue(lost.queue);
    const hasRepublished = ({ api }) => api.lines.some((line) => line.message === 'republished');
    await eventually(() => hasRepublished(lost));
    await lost.until(({ inBroker }) => inBroker === 1);
    expect([held, waiting].map(hasRepublished)).toEqual([false, false]);
    expect((await republish(waiting)).code).toBe(1);
    await held.api.post(`/api/queues/${held.queue}/pause`);
    expect((await republish(held)).errors).toContain('is paused');
  });

  test('after a backup is restored, what died since shows as open, and dies again', async () => {
    const [dataDir, restored] = [temporaryFolder(), temporaryFolder()];
    const before = await tracked(amqpUrl, { environment: { DATA_DIR: dataDir } });
    const names = namesOf(patientsOf(10));
    await before.post(...names);
    await before.until(({ inBroker }) => inBroker === 10);
    backUp(dataDir, join(restored, 'backup.db'));
    const { channel, take } = await before.plain();
    for (const name of names) channel.reject(await take(name), false);
    await before.until(({ dead }) => dead === 10);
    await before.api.stop();

    copyFileSync(join(restored, 'backup.db'), join(restored, 'journal.db'));
    const after = await tracked(amqpUrl, { ...SHORT_LEASE, queue: before.queue, environment: { DATA_DIR: restored } });
    expect(await after.until(({ problem }) => problem?.includes('overdue'))).toMatchObject({ pending: 10, inHand: 10 });
    expect((await republish(after)).code).toBe(0);
    for (const name of names) channel.reject(await take(name, 1), false);
    await after.until(({ dead, pending }) => dead === 10 && pending === 0);
  });

  test('a live queue gains receipts with nothing lost or reordered', async () => {
    const own = await tracked(amqpUrl, { entry: UNTRACKED });
    const { post, change, start, until } = own;
    const names = namesOf([...'abc'], 4);
    await post(...names.slice(0, 6));
    await until(({ inBroker }) => inBroker === 6);
    await change({});
    await until(({ problem }) => problem?.includes('redeclare'));
    await post(...names.slice(6, 9));
    expect(await redeclare(own)).toMatchObject({ code: 1, output: expect.stringContaining('before it had receipts') });
    const handled = [];
    const consumer = start({ concurrency: 4 }, (name) => void handled.push(name));
    await eventually(() => handled.length === 9);
    await consumer.stop();
    await post(...names.slice(9));
    expect((await redeclare(own)).code).toBe(0);
    start({ concurrency: 4 }, (name) => void handled.push(name));
    await until(({ pending, problem }) => pending === 0 && problem === null);
    expect([handled.length, byPatient(handled)]).toEqual([12, byPatient(names)]);
  });

  test('a live queue changes its via both ways, and what is in hand holds its patient back', async () => {
    const { api, queue, post, plain, change, until } = await tracked(amqpUrl);
    const pull = async (query = 'max=9&wait=10') => await api.receive(queue, query);
    const namesIn = (deliveries) => deliveries.map(({ body }) => JSON.parse(body).id);
    await post('a1', 'a2', 'a3');
    const { take, receipt, names } = await plain();
    const first = await take('a1');
    expect((await api.post(`/api/queues/${queue}/receive`)).status).toBe(409);
    await change({ via: 'pull' });
    await post('b1');
    expect(namesIn(await pull())).toEqual(['b1']);
    await receipt(first, 'done');
    const [second] = await pull();
    expect(namesIn([second])).toEqual(['a2']);
    await change({});
    await post('c1');
    await take('c1');
    expect(names()).toEqual(['a1', 'c1']);
    expect((await api.post(`/api/deliveries/${second.id}/ack`)).status).toBe(204);
    await take('a3');
    expect(await until(({ via }) => via === 'rabbitmq')).toMatchObject({ pending: 3, inHand: 3 });
  });

  test('a delivery that is lost in RabbitMQ after its queue has changed to pull shows, and is then pulled', async () => {
    const own = await tracked(amqpUrl, SHORT_LEASE);
    await own.post('a1');
    await own.until(({ inBroker }) => inBroker === 1);
    await own.change({ via: 'pull' });
    await (await amqpChannel()).deleteQueue(own.queue);
    await own.until(({ problem }) => problem?.includes('overdue'));
    expect((await republish(own)).code).toBe(0);
    expect(await own.api.receive(own.queue, 'wait=20')).toHaveLength(1);
  });

  test('a queue with via: pull has nothing in RabbitMQ, even after its route has gone', async () => {
    const environment = { DATA_DIR: temporaryFolder(), AMQP_URL: amqpUrl };
    const { api, queue, post, state } = await tracked(amqpUrl, { entry: { via: 'pull' }, environment });
    await post('a1', 'a2');
    expect(await state()).toMatchObject({ via: 'pull', isTracked: true, inHand: 0, inBroker: null, problem: null });
    await api.stop();
    writeFileSync(
      api.file,
      stringify(oneChannel({ routes: [{ event: '*', queue: 'other' }] }, { queues: [{ name: 'other', via: 'pull' }] })),
    );
    const later = await gateway(api, environment);
    expect((await later.receive(queue)).map(({ body }) => JSON.parse(body).id)).toEqual(['a1']);
    await expect((await amqpChannel()).checkQueue(queue)).rejects.toThrow('NOT_FOUND');
  });
});
