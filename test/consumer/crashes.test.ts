import { fileURLToPath } from 'node:url';
import { afterTest } from '../support/cleanup.js';
import { eventually, script } from '../support/gateway.js';
import { withEachTransport } from '../support/services.js';
import { rig } from './rig.js';

const CONSUMER = fileURLToPath(new URL('crashing-consumer.js', import.meta.url));

/** Keeps consumer processes running, and gives the lines that they have printed. */
function supervise(instances, options, blockMs = 0) {
  let output = '';
  let isOver = false;
  const run = () => {
    if (isOver) return;
    const { child, ended } = script([CONSUMER, JSON.stringify(options), String(blockMs)]);
    child.stdout.on('data', (text) => (output += text));
    afterTest(() => (isOver = true));
    void ended.then(run);
  };
  for (let at = 0; at < instances; at++) run();
  return (verb) => [...output.matchAll(new RegExp(`^${verb} (.*)$`, 'gm'))].map(([, rest]) => rest);
}

withEachTransport((broker) => {
  test.each([
    { ordered: true, instances: 1, maxAttempts: 2 },
    { ordered: true, instances: 2, maxAttempts: 3 },
    { ordered: false, instances: 1, maxAttempts: 2 },
    { ordered: false, instances: 2, maxAttempts: 3 },
  ])(
    'messages that kill the process die alone: %j',
    async ({ instances, ...settings }) => {
      const { post, access, dead, deliveryOf } = await rig(broker, settings);
      const names = 'a1 b1 poison1 a2 c1 poisonb1 d1 a3 e1 b2 f1 g1 h1 a4'.split(' ');
      const good = names.filter((name) => !name.startsWith('poison'));
      await post(...names);
      const lines = supervise(instances, { ...access, concurrency: 8 });
      await eventually(async () => new Set(lines('done')).size + (await dead()) >= names.length, 20_000);
      const firstDone = [...new Set(lines('done'))];
      expect(firstDone.toSorted()).toEqual(good.toSorted());
      for (const name of ['poison1', 'poisonb1']) expect((await deliveryOf(name)).reason).toBe('exhausted');
      expect(await dead()).toBe(2);
      if (settings.ordered) expect(firstDone.filter((name) => name[0] === 'a')).toEqual(['a1', 'a2', 'a3', 'a4']);
    },
    60_000,
  );

  if (broker)
    test("on an ordered queue, other patients' deliveries keep tries to spare beside messages that kill the process", async () => {
      const { post, access, dead } = await rig(broker, { maxAttempts: 7 });
      await post(...'a1 poison1 b1 a2 poisonb1 c1 b2 d1 a3'.split(' '));
      const lines = supervise(1, { ...access, concurrency: 2 });
      await eventually(async () => (await dead()) === 2 && new Set(lines('done')).size === 7, 40_000);
      const tries = lines('begun').map((line) => line.split(' '));
      expect(tries.filter(([name, attempt]) => !name.startsWith('poison') && attempt > 5)).toEqual([]);
      expect([...new Set(lines('done'))].filter((name) => name[0] === 'a')).toEqual(['a1', 'a2', 'a3']);
    });

  test('a consumer that died holding a delivery starts again with that one', async () => {
    const { post, access, start } = await rig(broker);
    await post('busy1', 'busy2', 'busy3');
    const first = script([CONSUMER, JSON.stringify({ ...access, concurrency: 4 }), '60000']);
    await eventually(() => first.output.includes('begun busy1'));
    first.child.kill('SIGKILL');
    await first.ended;
    const handled = [];
    start({ concurrency: 4 }, (name) => void handled.push(name));
    await eventually(() => handled.length === 3);
    expect(handled).toEqual(['busy1', 'busy2', 'busy3']);
  });

  test('a handler that blocks the event loop is not taken for dead', async () => {
    const { post, access, start } = await rig(broker, { leaseSeconds: 2 });
    await post('busy1', 'busy2');
    // Longer than three of the gateway's own heartbeats, or than two leases.
    const first = script([CONSUMER, JSON.stringify(access), broker ? '16000' : '4500']);
    await eventually(() => first.output.includes('begun busy1'));
    const takenOver = [];
    start({}, (name) => void takenOver.push(name));
    await eventually(() => first.output.includes('begun busy2') || takenOver.length > 0, 30_000);
    expect(takenOver).not.toContain('busy1');
  }, 40_000);
});
