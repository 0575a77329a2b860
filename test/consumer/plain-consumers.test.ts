import { spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { end } from '../../tools/services/processes.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { message, patient } from '../support/messages.js';
import { amqpUrl, describeIf } from '../support/services.js';
import { byPatient, namesOf, tracked } from '../support/tracked.js';
import { rig } from './rig.js';

const PYTHON = '/usr/bin/python3';
const pathOf = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const hasPika = process.env.CI || spawnSync(PYTHON, ['-c', 'import pika']).status === 0;

/** The options go to the program, before the example's path. */
function runExample(file, queue, program, ...options) {
  const env = { AMQP_URL: amqpUrl, PYTHONUTF8: '1' };
  const child = spawn(program, [...options, pathOf(file), queue], { env, stdio: ['ignore', 'pipe', 'ignore'] });
  afterTest(() => end(child, 'SIGKILL'));
  return child;
}

test('the manual shows each example as it is, and those with receipts first', () => {
  const page = readFileSync(pathOf('docs/rabbitmq-clients.md'), 'utf8');
  const shown = [...page.matchAll(/^```\w+\n([^]*?)^```/gm)].map(([, text]) => text);
  const examples = (name) => ['js', 'py'].map((ending) => readFileSync(pathOf(`examples/${name}.${ending}`), 'utf8'));
  expect(shown.slice(0, 2)).toEqual(examples('receipts-consumer'));
  expect(shown).toEqual(expect.arrayContaining(examples('amqp-consumer')));
});

// Each of these runs an example unchanged, and makes its printing fail for three seconds from the first call.
const NODE_OUTAGE = `
const print = console.log;
let endsAt;
console.log = (...values) => {
  endsAt ??= Date.now() + 3000;
  if (Date.now() < endsAt) throw new Error('The database is down');
  print(...values);
};`;
const PYTHON_OUTAGE = `
import functools, runpy, sys, time
ends_at = functools.cache(lambda: time.monotonic() + 3)
def failing_print(*values, **options):
    if time.monotonic() < ends_at():
        raise OSError("The database is down")
    print(*values, **options)
sys.argv.pop(0)
runpy.run_path(sys.argv[0], {"print": failing_print})`;

for (const [file, program, canRun, outage] of [
  [
    'examples/receipts-consumer.js',
    process.execPath,
    true,
    ['--import', `data:text/javascript,${encodeURIComponent(NODE_OUTAGE)}`],
  ],
  ['examples/receipts-consumer.py', PYTHON, hasPika, ['-c', PYTHON_OUTAGE]],
]) {
  describeIf(amqpUrl && canRun)(`${file} on RabbitMQ`, () => {
    const names = namesOf([...'abcdefg'], 2);

    /** Starts the example when 14 deliveries wait. `printed` gives the names that it has handled. */
    async function startWithBacklog(...options) {
      const own = await tracked(amqpUrl);
      await own.post(...names);
      await own.until(({ inBroker }) => inBroker === 7);
      let output = '';
      runExample(file, own.queue, program, ...options).stdout.on('data', (text) => (output += text));
      return { ...own, printed: () => [...output.matchAll(/ (\w+)\n/g)].map(([, name]) => name) };
    }

    test('handles each delivery once and in order, and its receipt reaches the journal', async () => {
      const { until, printed, deliveryOf } = await startWithBacklog();
      expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0 });
      await eventually(() => printed().length >= names.length);
      expect([printed().length, byPatient(printed())]).toEqual([names.length, byPatient(names)]);
      expect(await deliveryOf('a1')).toMatchObject({ confirmedBy: 'consumer', tries: [{ outcome: 'done' }] });
    });

    test('fails for three seconds with 14 waiting, and none dies or changes its order', async () => {
      const { until, printed, deliveryOf } = await startWithBacklog(...outage);
      expect(await until(({ isFailing }) => isFailing)).toMatchObject({ pending: 14, dead: 0 });
      expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0, isFailing: false });
      await eventually(() => printed().length >= names.length);
      expect([printed().length, byPatient(printed())]).toEqual([names.length, byPatient(names)]);
      const { tries } = await deliveryOf('a1');
      expect(tries[0]).toMatchObject({ outcome: 'retry', reason: expect.stringContaining('The database is down') });
    });
  });
}

for (const [file, program, canRun] of [
  ['examples/amqp-consumer.js', process.execPath, true],
  ['examples/amqp-consumer.py', PYTHON, hasPika],
]) {
  describeIf(amqpUrl && canRun)(`${file} on RabbitMQ`, () => {
    test('lets a message that it cannot handle die alone', async () => {
      const { post, send, access, dead } = await rig(amqpUrl, { ordered: false, maxAttempts: 2 });
      await send(message({ focus: [patient({ name: undefined })] }));
      await post('a1', 'b1', 'c1');
      let output = '';
      runExample(file, access.queue, program).stdout.on('data', (text) => (output += text));
      await eventually(async () => output.split('Conceição').length === 4 && (await dead()) > 0);
      expect(await dead()).toBe(1);
    });

    test('takes no other message with it when it crashes', async () => {
      const { post, send, access, dead, start } = await rig(amqpUrl, { ordered: false, maxAttempts: 1 });
      // Its output is more than a pipe holds, so the consumer is still printing when it is killed.
      await send(message({ focus: [patient({ name: [{ given: Array(4).fill('x'.repeat(500_000)) }] })] }));
      await post('a1', 'b1', 'c1');
      const blocking = file.endsWith('.js')
        ? ['--import', 'data:text/javascript,process.stdout._handle.setBlocking(true)']
        : [];
      const child = runExample(file, access.queue, program, ...blocking);
      await new Promise((resolve) => child.stdout.once('readable', resolve));
      child.kill('SIGKILL');
      await eventually(async () => (await dead()) > 0);
      const handled = [];
      start({}, (name) => void handled.push(name));
      await eventually(() => handled.length === 3);
      expect(await dead()).toBe(1);
    });
  });
}
