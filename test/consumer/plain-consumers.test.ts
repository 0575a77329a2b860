import { spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { end } from '../../tools/services/processes.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { message, patient } from '../support/messages.js';
import { amqpUrl, describeIf } from '../support/services.js';
import { rig } from './rig.js';

const PYTHON = '/usr/bin/python3';
const pathOf = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));

for (const [file, program, canRun] of [
  ['examples/amqp-consumer.js', process.execPath, true],
  ['examples/amqp-consumer.py', PYTHON, process.env.CI || spawnSync(PYTHON, ['-c', 'import pika']).status === 0],
]) {
  test(`the manual shows ${file} as it is`, () => {
    expect(readFileSync(pathOf('docs/consumers.md'), 'utf8')).toContain(readFileSync(pathOf(file), 'utf8'));
  });

  describeIf(amqpUrl && canRun)(file, () => {
    const run = (queue, program, ...args) => {
      const env = { AMQP_URL: amqpUrl, PYTHONUTF8: '1' };
      const child = spawn(program, [...args, pathOf(file), queue], { env, stdio: ['ignore', 'pipe', 'ignore'] });
      afterTest(() => end(child, 'SIGKILL'));
      return child;
    };

    test('lets a message that it cannot handle die alone', async () => {
      const { post, send, access, dead } = await rig(amqpUrl, { ordered: false, maxAttempts: 2 });
      await send(message({ focus: [patient({ name: undefined })] }));
      await post('a1', 'b1', 'c1');
      let output = '';
      run(access.queue, program).stdout.on('data', (text) => (output += text));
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
      const child = run(access.queue, program, ...blocking);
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
