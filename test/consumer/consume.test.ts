import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { Rejection, Unavailable } from '../../src/consumer/index.js';
import { Pull } from '../../src/delivery/pull.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, receiver } from '../support/gateway.js';
import { amqpChannel, amqpUrl, withBroker, withEachTransport } from '../support/services.js';
import { cuttable, gate, rig } from './rig.js';

withEachTransport((broker) => {
  test('a stuck patient holds up only itself, and a retry is not overtaken', async () => {
    const { post, start } = await rig(broker);
    const ofA = Array.from({ length: 12 }, (_, at) => `a${at}`);
    await post(...ofA, 'b1', 'b2', 'c1');
    const [stuck, done, seen] = [gate(), [], new Map()];
    start({ concurrency: 2 }, async (name, delivery) => {
      seen.set(name, delivery);
      if (name === 'a0') await stuck.opened;
      if (name === 'b1' && delivery.attempt < 3) throw new Error('Not yet');
      done.push(name);
    });
    stuck.openAfterTest();
    await eventually(() => done.length === 3);
    expect(done.filter((name) => name !== 'c1')).toEqual(['b1', 'b2']);
    stuck.open();
    await eventually(() => done.length === 15);
    expect(done.slice(3)).toEqual(ofA);
    const [first, second] = [seen.get('a0'), seen.get('a1')];
    expect(second.sequence).toBeGreaterThan(first.sequence);
    expect(second).toMatchObject({
      replay: 0,
      patientKeys: first.patientKeys,
      receivedAt: expect.stringMatching(/Z$/),
    });
    expect([first.patientKeys.length, seen.get('b1').patientKeys]).toEqual([
      1,
      expect.not.arrayContaining(first.patientKeys),
    ]);
  });

  test('two consumers never run one patient twice at once, and the second takes over', async () => {
    const { post, start } = await rig(broker);
    const [running, done, overlaps] = [new Set(), [], []];
    const handler = async (name) => {
      if (running.has(name[0])) overlaps.push(name);
      running.add(name[0]);
      await sleep(30);
      running.delete(name[0]);
      done.push(name);
    };
    const names = Array.from({ length: 24 }, (_, at) => `${'abc'[at % 3]}${at}`);
    await post(...names);
    const first = start({ concurrency: 4 }, handler);
    start({ concurrency: 4 }, handler);
    await eventually(() => done.length >= 6);
    await first.stop();
    await eventually(() => done.length >= names.length);
    expect(overlaps).toEqual([]);
    for (const patient of 'abc')
      expect(done.filter((name) => name[0] === patient)).toEqual(names.filter((name) => name[0] === patient));
  });

  test.each([
    [true, 4],
    [false, 4],
    [false, 1],
  ])('an outage spends no try and keeps the order (ordered: %s, concurrency %i)', async (ordered, concurrency) => {
    const { post, start, dead } = await rig(broker, { ordered, maxAttempts: 2 });
    await post('a1', 'a2');
    const [saved, calls] = [[], []];
    let isDown = true;
    start({ concurrency }, (name, { attempt }) => {
      calls.push(name);
      if (isDown) throw new Unavailable('The database is down');
      saved.push([name, attempt]);
    });
    await eventually(() => calls.length > 3);
    // Past the lease.
    if (!broker) await sleep(1300);
    isDown = false;
    await eventually(() => saved.length === 2);
    expect([...saved, await dead()]).toEqual([['a1', 1], ['a2', 1], 0]);
  });

  test.each([true, false])('dead letters carry the reason (ordered: %s)', async (ordered) => {
    const { post, start, deliveryOf } = await rig(broker, { ordered, maxAttempts: 2 });
    await post('a1', 'b1');
    const calls = [];
    start({ concurrency: 2 }, (name, { attempt }) => {
      calls.push(name);
      throw name === 'a1' ? new Rejection('Não há enfermaria') : new Error(`Failed on try ${attempt}`);
    });
    const both = () => Promise.all([deliveryOf('a1'), deliveryOf('b1')]);
    await eventually(async () => (await both()).every(({ detail }) => detail));
    expect(await both()).toMatchObject([
      { state: 'dead', reason: 'rejected', detail: 'Não há enfermaria' },
      { state: 'dead', reason: 'exhausted', detail: 'Failed on try 2' },
    ]);
    expect(calls.toSorted()).toEqual(['a1', 'b1', 'b1']);
  });
});

describe('over HTTP pull', () => {
  test('stopping during an outage spends no try', async () => {
    const { post, start, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    await post('a1');
    let calls = 0;
    const consumer = start({}, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 0);
    await consumer.stop();
    expect(await receive(access.queue)).toMatchObject([{ attempt: 1 }]);
  });

  test('what a stopping consumer gives back is not leased to its own poll', async () => {
    const { post, start, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    const way = await cuttable(access.gatewayUrl, 80);
    await post('a1', 'a2', 'b1');
    let calls = 0;
    const consumer = start({ concurrency: 4, gatewayUrl: way.url }, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 8);
    await consumer.stop();
    expect(await receive(access.queue, 'max=4')).toMatchObject([{ attempt: 1 }, { attempt: 1 }]);
  });

  test('what was leased for a caller that has gone is given back without a try', async () => {
    const { post, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    await post('a1', 'b1');
    const real = Pull.prototype.receive;
    jest.spyOn(Pull.prototype, 'receive').mockImplementationOnce(function (queue, ask) {
      const caller = new AbortController();
      const answer = real.call(this, queue, ask, caller.signal);
      caller.abort();
      return answer;
    });
    afterTest(() => jest.restoreAllMocks());
    expect(await receive(access.queue)).toEqual([]);
    expect(await receive(access.queue)).toMatchObject([{ attempt: 1 }, { attempt: 1 }]);
  });

  test('a handler that outlasts leaseSeconds loses its lease, and is not run twice at once', async () => {
    const { post, start, dead } = await rig(undefined, { maxAttempts: 2 });
    await post('a1');
    const hung = gate();
    let calls = 0;
    start({ concurrency: 2, leaseSeconds: 0.3 }, () => (calls++, hung.opened));
    hung.openAfterTest();
    await eventually(async () => (await dead()) === 1);
    expect(calls).toBe(1);
  });

  test('a lease is extended or released only by its holder', async () => {
    const { post, api, receive, access } = await rig(undefined);
    await post('a1');
    const [{ id }] = await receive(access.queue, 'lease=30');
    const statuses = [];
    for (const call of [
      'extend',
      'extend?attempt=2',
      'release?attempt=2',
      'extend?attempt=1',
      'release?attempt=1',
      'release?attempt=1',
    ])
      statuses.push((await api.post(`/api/deliveries/${id}/${call}`)).status);
    expect(statuses).toEqual([400, 409, 409, 204, 204, 409]);
  });

  test('a gateway that cannot extend leases is asked only what it knows', async () => {
    const { start } = await rig(undefined);
    const delivery = { id: 'd', headers: {}, contentType: 'application/fhir+json', body: '{}', attempt: 1 };
    const old = await receiver((count) => (count === 1 ? [200, {}, JSON.stringify({ deliveries: [delivery] })] : 204));
    let calls = 0;
    const consumer = start({ gatewayUrl: old.url }, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 3);
    await consumer.stop();
    expect(old.requests.slice(1).map(({ url }) => url)).toEqual(['/api/deliveries/d/nack']);
  });
});

withBroker('over RabbitMQ', () => {
  test.each([true, false])('a hung handler does not keep it from subscribing again (ordered: %s)', async (ordered) => {
    const way = await cuttable(amqpUrl);
    const { post, start } = await rig(amqpUrl, { ordered });
    await post('a1', 'b1');
    const [hung, begun] = [gate(), []];
    start({ concurrency: 8, amqpUrl: way.url }, (name) => (begun.push(name), name === 'a1' ? hung.opened : undefined));
    hung.openAfterTest();
    await eventually(() => begun.includes('b1'));
    way.cut();
    await post('a2', 'c1');
    await eventually(() => begun.includes('c1'));
    expect(begun.filter((name) => name[0] === 'a')).toEqual(ordered ? ['a1'] : ['a1', 'a2']);
    hung.open();
    await eventually(() => begun.includes('a2'));
  });

  test('deliveries that came back out of order are put in order', async () => {
    const { post, start, access } = await rig(amqpUrl);
    await post('a1', 'a2', 'a3');
    for (const prefetch of [3, 1]) {
      const [channel, held] = [await amqpChannel(), []];
      await channel.prefetch(prefetch);
      await channel.consume(access.queue, (message) => held.push(message));
      await eventually(() => held.length === prefetch);
      await channel.close();
    }
    const done = [];
    start({ concurrency: 2 }, (name) => void done.push(name));
    await eventually(() => done.length === 3);
    expect(done).toEqual(['a1', 'a2', 'a3']);
  });

  /** Gives back the last of the queue's deliveries so many times, and then all of them. */
  async function spendTries(queue, count, times) {
    const [channel, held] = [await amqpChannel(), []];
    await channel.consume(queue, (message) => held.push(message));
    for (let spent = 0; spent <= times; spent++) {
      await eventually(() => held.length === count + spent);
      if (spent < times) channel.reject(held.at(-1), true);
    }
    await channel.close();
  }

  test('while a delivery waits with no try left, no later one runs that could kill the process', async () => {
    const { post, start, access } = await rig(amqpUrl, { maxAttempts: 5 });
    await post('a1', 'a2');
    await spendTries(access.queue, 2, 3);
    await post('b1');
    const [slow, begun] = [gate(), []];
    start({ concurrency: 4 }, (name, { attempt }) => (begun.push(`${name} ${attempt}`), slow.opened));
    slow.openAfterTest();
    await eventually(() => begun.length > 0);
    await sleep(500);
    slow.open();
    await eventually(() => begun.length === 3);
    expect(begun).toEqual(['a1 2', 'a2 5', 'b1 1']);
  });

  test("on an ordered queue, a retry's delay grows with its own failures and not with crashes", async () => {
    const { post, start, access } = await rig(amqpUrl, { maxAttempts: 10 });
    await post('a1');
    await spendTries(access.queue, 1, 6);
    const calls = [];
    start({ retryDelayMs: 200 }, () => {
      if (calls.push(performance.now()) === 1) throw new Error('Once');
    });
    await eventually(() => calls.length === 2, 15_000);
    // By the broker's count it would be five seconds or more.
    expect(calls[1] - calls[0]).toBeLessThan(4900);
  });

  test.each(['before', 'after'])("a plain consumer's note may come %s its dead letter", async (when) => {
    const { post, access, deliveryOf, dead } = await rig(amqpUrl, { ordered: false });
    await post('a1');
    const channel = await amqpChannel();
    const delivery = await eventually(() => channel.get(access.queue));
    const { messageId, headers } = delivery.properties;
    const note = async (text, own) => {
      const properties = { type: 'fhir.reason', messageId, headers: own };
      channel.publish(headers['x-fhir-reason-exchange'], '', Buffer.from(text), properties);
      await channel.waitForConfirms();
      await sleep(200);
    };
    if (when === 'before') await note('No such ward', { 'x-fhir-exhausted': 1 });
    channel.reject(delivery, false);
    await eventually(async () => (await dead()) === 1);
    if (when === 'after') await note('No such ward', { 'x-fhir-exhausted': 1 });
    await note('About another replay', { 'x-fhir-replay': 1 });
    await eventually(async () => (await deliveryOf('a1')).detail);
    expect(await deliveryOf('a1')).toMatchObject({ reason: 'exhausted', detail: 'No such ward' });
  });

  test('a consumer whose note is refused still rejects', async () => {
    const { post, start, access, dead } = await rig(amqpUrl, { ordered: false });
    await post('a1');
    const channel = await amqpChannel();
    const taken = await eventually(() => channel.get(access.queue));
    // The broker refuses an internal exchange as it does one that the user may not write to.
    await channel.assertExchange(access.queue, 'fanout', { internal: true });
    afterTest(() => channel.deleteExchange(access.queue));
    const headers = { ...taken.properties.headers, 'x-fhir-reason-exchange': access.queue };
    channel.sendToQueue(access.queue, taken.content, { ...taken.properties, headers });
    channel.ack(taken);
    const errors = [];
    start({ onError: ({ message }) => errors.push(message) }, () => {
      throw new Rejection('No');
    });
    await eventually(async () => (await dead()) === 1);
    expect(errors[1]).toContain('no write permission');
  });
});
