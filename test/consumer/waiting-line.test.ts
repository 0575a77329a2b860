import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { ReadingChannel } from '../../src/consumer/amqp/reading-channel.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { amqpChannel, amqpUrl, confirmChannelPrototype, withBroker } from '../support/services.js';
import { gate, rig, subscriptions, takesOnePlace } from './rig.js';

// The steps by which a consumer gets two places in line exist only before RabbitMQ 4.
const takesTwoPlaces = Boolean(amqpUrl) && !(await takesOnePlace());

/** Runs `step` before the library's `count`th call of a channel's method. */
async function before(method, count, step) {
  const prototype = await confirmChannelPrototype();
  const real = prototype[method];
  let calls = 0;
  const spy = jest.spyOn(prototype, method).mockImplementation(async function (...args) {
    if (++calls === count) await step();
    return real.apply(this, args);
  });
  afterTest(() => spy.mockRestore());
}

/** A channel that the broker counts as two consumers, and whose close puts `a2` back in front of `a1`. */
async function holdingOutOfOrder({ post, access }) {
  await post('a1', 'a2');
  const [channel, held] = [await amqpChannel(), []];
  await channel.prefetch(10);
  for (const consumerTag of ['first', 'second'])
    await channel.consume(access.queue, (message) => held.push(message), { consumerTag });
  await eventually(() => held.length === 2);
  await channel.cancel('first');
  channel.reject(held[0], true);
  await eventually(() => held.length === 3);
  return channel;
}

/** Runs `subscribed` after the library's first subscription, and `leaving` just before it gives that place up. */
async function aroundFirstPlace(queue, subscribed, leaving) {
  const prototype = await confirmChannelPrototype();
  const { consume, cancel, close } = prototype;
  let [first, left] = [];
  const spies = [
    jest.spyOn(prototype, 'consume').mockImplementation(async function (name, listener, options) {
      const answer = await consume.call(this, name, listener, options);
      if (name !== queue || first !== undefined) return answer;
      first = { channel: this, tag: answer.consumerTag };
      await subscribed();
      return answer;
    }),
    jest.spyOn(prototype, 'cancel').mockImplementation(async function (tag) {
      if (this === first?.channel && tag === first.tag) await (left ??= leaving());
      return cancel.call(this, tag);
    }),
    jest.spyOn(prototype, 'close').mockImplementation(async function () {
      if (this === first?.channel) await (left ??= leaving());
      return close.call(this);
    }),
  ];
  afterTest(() => spies.forEach((spy) => spy.mockRestore()));
}

/** Watches the channels on which the library reads from now on. It opens a new one each time that it lines up. */
function readings() {
  const spy = jest.spyOn(ReadingChannel.prototype, 'queueChange');
  afterTest(() => spy.mockRestore());
  const latest = () => spy.mock.contexts.at(-1);
  return {
    latest,
    hasBeenHandedOne: () => eventually(() => latest()?.deliveries > 0),
    /** Resolves when the consumer has taken its places in line, and has decided to keep them. */
    hasLinedUp: () =>
      eventually(async () => {
        const channel = latest();
        await channel?.present;
        return channel?.ended.aborted === false;
      }),
  };
}

withBroker("an ordered queue's line of consumers", () => {
  test.each([
    takesTwoPlaces ? ['takes new places in line', 4, false] : ['stops before it has widened', 4, true],
    ['stops', 1, true],
  ])('a delivery on its way to a consumer that %s is not overtaken', async (_, concurrency, stops) => {
    const { post, start, access } = await rig(amqpUrl);
    const [next, isInLine, seen] = [await amqpChannel(), gate(), []];
    await eventually(async () => (await amqpChannel()).checkQueue(access.queue));
    const lineUpNext = async () => {
      await next.prefetch(10);
      await next.consume(access.queue, (message) => message && seen.push(JSON.parse(message.content).id));
      isInLine.open();
    };
    await aroundFirstPlace(access.queue, lineUpNext, () => post('a1', 'a2'));
    const consumer = start({ concurrency }, () => {});
    await isInLine.opened;
    if (stops) await consumer.stop();
    await eventually(() => seen.length === 2);
    expect(seen).toEqual(['a1', 'a2']);
  });

  if (takesTwoPlaces)
    test('what comes back out of order is sorted, if the active consumer dies while the next one looks for the line', async () => {
      const own = await rig(amqpUrl, { maxAttempts: 10 });
      const [dying, handled] = [await holdingOutOfOrder(own), []];
      const { hasBeenHandedOne } = readings();
      await before('consume', 2, () => dying.close().then(hasBeenHandedOne));
      own.start({ concurrency: 4 }, (name) => void handled.push(name));
      await eventually(() => handled.length === 2);
      expect(handled).toEqual(['a1', 'a2']);
    });

  test('what comes back out of order is sorted, if the active consumer dies while the next one waits', async () => {
    const own = await rig(amqpUrl, { maxAttempts: 10 });
    const [dying, handled, standby] = [await holdingOutOfOrder(own), [], await subscriptions()];
    own.start({ concurrency: 4 }, (name) => void handled.push(name));
    await standby.areInLine();
    await dying.close();
    await eventually(() => handled.length === 2);
    expect(handled).toEqual(['a1', 'a2']);
  });

  test('a consumer that is handed the queue starts nothing while another holds an earlier delivery', async () => {
    const { post, start, access } = await rig(amqpUrl, { maxAttempts: 10 });
    await post('a1', 'a2');
    const [other, held, handled] = [await amqpChannel(), [], []];
    await other.prefetch(1);
    const { consumerTag } = await other.consume(access.queue, (message) => held.push(message));
    await eventually(() => held.length === 1);
    const standby = await subscriptions();
    start({ concurrency: 4 }, (name) => void handled.push(name));
    await standby.areInLine();
    const again = await subscriptions();
    await other.cancel(consumerTag);
    await again.haveBegunAnew();
    expect(handled).toEqual([]);
    other.ack(held[0]);
    await eventually(() => handled.length === 1);
    expect(handled).toEqual(['a2']);
  });

  test('what comes back out of order is sorted, if the broker is slow to hand over the rest', async () => {
    const own = await rig(amqpUrl, { maxAttempts: 10 });
    const [dying, handled] = [await holdingOutOfOrder(own), []];
    await dying.close();
    // The first cancel ends the look for the line, and the second widens the prefetch.
    await before('cancel', 2, () => sleep(1000));
    own.start({ concurrency: 4 }, (name) => void handled.push(name));
    await eventually(() => handled.length === 2);
    expect(handled).toEqual(['a1', 'a2']);
  });

  test('a consumer that joins an active one keeps its place, as leaving it could cost a try', async () => {
    const { post, start, access } = await rig(amqpUrl);
    await post('a1');
    const [active, attempts] = [await amqpChannel(), []];
    await active.consume(access.queue, () => {});
    const { hasBeenHandedOne, hasLinedUp } = readings();
    // If it leaves, the active one dies at the worst moment.
    let died;
    const die = () => (died ??= active.close().then(hasBeenHandedOne));
    await aroundFirstPlace(access.queue, () => {}, die);
    start({ concurrency: 4 }, (_, { attempt }) => void attempts.push(attempt));
    await hasLinedUp();
    await die();
    await eventually(() => attempts.length === 1);
    expect(attempts).toEqual([2]);
  });

  if (takesTwoPlaces)
    test('a consumer that missed the line starts nothing while another holds an earlier delivery', async () => {
      const own = await rig(amqpUrl, { maxAttempts: 10 });
      const [first, other, handled, held] = [await holdingOutOfOrder(own), await amqpChannel(), [], []];
      const { hasLinedUp, latest } = readings();
      await before('consume', 2, async () => {
        first.ackAll();
        await first.close();
        await eventually(async () => (await other.checkQueue(own.access.queue)).consumerCount === 1);
      });
      own.start({ concurrency: 4 }, (name) => void handled.push(name));
      await hasLinedUp();
      const reading = latest();
      // The other takes one delivery and hands the queue on, as a consumer does when it widens.
      await other.prefetch(1);
      const { consumerTag } = await other.consume(own.access.queue, (message) => {
        held.push(message);
        void other.cancel(consumerTag);
      });
      await own.post('b1', 'c1', 'c2');
      await eventually(() => held.length === 1);
      // It is handed c2, and either runs it or goes to the back of the line.
      await eventually(() => handled.includes('c2') || latest() !== reading);
      expect(handled).not.toContain('c2');
    });

  test('a consumer that has waited idle works on several patients at once, and spends no try', async () => {
    const { post, start } = await rig(amqpUrl);
    const { hasLinedUp } = readings();
    const [stuck, attempts] = [gate(), []];
    start({ concurrency: 4 }, (_, { attempt }) => (attempts.push(attempt), stuck.opened));
    stuck.openAfterTest();
    await hasLinedUp();
    await post('a1', 'b1', 'c1');
    await eventually(() => attempts.length === 3);
    expect(attempts).toEqual([1, 1, 1]);
  });
});
