import { Unavailable } from '../../src/consumer/index.js';
import { eventually } from '../support/gateway.js';
import { withBroker } from '../support/services.js';
import { brokerQueue, patients } from './broker-queue.js';
import { gate, subscriptions } from './rig.js';

withBroker('a standby that takes over a single-active queue', () => {
  test('holds only one delivery on its last try, so that a further stop costs only that one', async () => {
    // Two tries in all, of which the first consumer's stop spends one for the whole backlog.
    const own = await brokerQueue({ 'x-single-active-consumer': true, 'x-delivery-limit': 1 });
    const names = patients(10);
    await own.untracked(names, { 'x-fhir-max-attempts': 2 });
    const calls = [];
    const inOutage = (_, { attempt }) => {
      calls.push(attempt);
      throw new Unavailable('The database is down');
    };
    const first = own.start({ concurrency: 4 }, inOutage);
    await eventually(async () => (await own.ready()) === 0);
    const standby = await subscriptions();
    const second = own.start({ concurrency: 4 }, inOutage);
    await standby.areInLine();
    await first.stop();
    await eventually(() => calls.includes(2));
    await second.stop();

    const done = [];
    own.start({ concurrency: 4 }, (name) => void done.push(name));
    await eventually(() => done.length + own.cameBack.length === names.length);
    expect([own.cameBack, done]).toEqual([names.slice(0, 1), names.slice(1)]);
  });

  test('keeps the queue when it widens its prefetch, though another waits', async () => {
    const own = await brokerQueue({ 'x-single-active-consumer': true, 'x-delivery-limit': 9 });
    const [stuck, begun] = [gate(), []];
    const startAs = async (who) => {
      const added = await subscriptions();
      const consumer = own.start({ concurrency: 4 }, (_, { attempt }) => {
        begun.push(`${who} ${attempt}`);
        return who === 'first' ? undefined : stuck.opened;
      });
      await added.areInLine();
      return consumer;
    };
    await own.untracked(['a1']);
    const first = await startAs('first');
    await eventually(() => begun.length === 1);
    await startAs('second');
    await startAs('third');
    stuck.openAfterTest();
    await first.stop();
    await own.untracked(['b1', 'c1', 'd1']);
    await eventually(() => begun.length === 4);
    expect(begun).toEqual(['first 1', 'second 1', 'second 1', 'second 1']);
  });
});
