// A consumer that is killed by each message whose name starts with "poison", and blocked by "busy".
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const { consume } = await import(new URL('../../dist/consumer/index.js', import.meta.url).href);

consume(JSON.parse(process.argv[2]), async ({ resource: { id }, attempt }) => {
  writeSync(1, `begun ${id} ${attempt}\n`);
  if (id.startsWith('poison')) process.kill(process.pid, 'SIGKILL');
  if (id.startsWith('busy')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(process.argv[3]));
  await sleep(20);
  writeSync(1, `done ${id}\n`);
});
