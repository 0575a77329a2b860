import { setTimeout as sleep } from 'node:timers/promises';
import { Rejection, Unavailable } from '../../src/consumer/index.js';
import { eventually } from '../support/gateway.js';
import { withEachTransport } from '../support/services.js';
import { gate, rig } from './rig.js';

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
