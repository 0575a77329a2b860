import { jest } from '@jest/globals';
import { Rejection } from '../../../src/consumer/index.js';
import { HandlerScheduler } from '../../../src/consumer/scheduler.js';
import { Deliveries } from '../../../src/journal/deliveries/deliveries.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually } from '../../support/gateway.js';
import { amqpChannel, amqpUrl, withBroker } from '../../support/services.js';
import { cuttable, gate, rig } from '../rig.js';

afterEach(() => jest.restoreAllMocks());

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
    const scheduled = jest.spyOn(HandlerScheduler.prototype, 'run');
    start({ concurrency: 4 }, (name, { attempt }) => (begun.push(`${name} ${attempt}`), slow.opened));
    slow.openAfterTest();
    // A delivery that may run does so in the turn in which it is scheduled.
    await eventually(() => begun.length > 0 && scheduled.mock.calls.length >= 3);
    expect(begun).toEqual(['a1 2']);
    slow.open();
    await eventually(() => begun.length === 3);
    expect(begun).toEqual(['a1 2', 'a2 5', 'b1 1']);
  });

  test("on an ordered queue, a retry's delay grows with its own failures and not with crashes", async () => {
    const { post, start, access } = await rig(amqpUrl, { maxAttempts: 10 });
    await post('a1');
    await spendTries(access.queue, 1, 6);
    const events = [];
    start({ retryDelayMs: 200 }, () => {
      events.push('call');
      if (events.length > 1) return;
      // Timers fire in the order in which they are due, however busy the machine is, and this one is set after the
      // retry's. By the broker's count, the retry would be due in five seconds or more.
      setImmediate(() => setTimeout(() => events.push('one second later'), 1000).unref());
      throw new Error('Once');
    });
    await eventually(() => events.length >= 2);
    expect(events.slice(0, 2)).toEqual(['call', 'call']);
  });

  test.each(['before', 'after'])("a plain consumer's note may come %s its dead letter", async (when) => {
    const { post, access, deliveryOf, dead } = await rig(amqpUrl, { ordered: false });
    await post('a1');
    const channel = await amqpChannel();
    const delivery = await eventually(() => channel.get(access.queue));
    const { messageId, headers } = delivery.properties;
    const stored = jest.spyOn(Deliveries.prototype, 'noteReason');
    const note = async (text, own) => {
      stored.mockClear();
      const properties = { type: 'fhir.reason', messageId, headers: own };
      channel.publish(headers['x-fhir-reason-exchange'], '', Buffer.from(text), properties);
      await eventually(() => stored.mock.results.length > 0);
      await stored.mock.results[0].value;
    };
    if (when === 'before') await note('No such ward', { 'x-fhir-exhausted': 1 });
    channel.reject(delivery, false);
    await eventually(async () => (await dead()) === 1);
    if (when === 'after') await note('No such ward', { 'x-fhir-exhausted': 1 });
    await note('About another replay', { 'x-fhir-replay': 1 });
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
