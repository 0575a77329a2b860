import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { connect } from 'amqplib';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { amqpChannel, amqpUrl, withBroker } from '../support/services.js';
import { gate, rig } from './rig.js';

/** Runs `subscribed` after the library's first subscription, and `leaving` just before it gives that place up. */
async function aroundFirstPlace(queue, subscribed, leaving) {
  const model = await connect(amqpUrl);
  const prototype = Object.getPrototypeOf(await model.createConfirmChannel());
  await model.close();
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

withBroker("an ordered queue's line of consumers", () => {
  test.each([
    ['takes new places in line', 4, false],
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

  test('a consumer that has waited idle works on several patients at once, and spends no try', async () => {
    const { post, start, access } = await rig(amqpUrl);
    const hasLeft = gate();
    await aroundFirstPlace(access.queue, () => {}, hasLeft.open);
    const [stuck, attempts] = [gate(), []];
    start({ concurrency: 4 }, (_, { attempt }) => (attempts.push(attempt), stuck.opened));
    stuck.openAfterTest();
    await hasLeft.opened;
    await sleep(1000);
    await post('a1', 'b1', 'c1');
    await eventually(() => attempts.length === 3);
    expect(attempts).toEqual([1, 1, 1]);
  });
});
