// A consumer that is killed by each message whose name starts with "poison", and blocked by "busy".
// With "freeze", poison stops it dead instead, and the test chooses when the broker learns of that.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const { consume } = await import(new URL('../../dist/consumer/index.js', import.meta.url).href);

const [options, blockMs, onPoison] = process.argv.slice(2);
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

writeSync(1, 'started\n');
consume(JSON.parse(options), async ({ resource: { id }, attempt }) => {
  writeSync(1, `begun ${id} ${attempt}\n`);
  if (id.startsWith('poison') && onPoison === 'freeze') block(60_000);
  if (id.startsWith('poison')) process.kill(process.pid, 'SIGKILL');
  if (id.startsWith('busy')) block(Number(blockMs));
  await sleep(20);
  writeSync(1, `done ${id}\n`);
});
