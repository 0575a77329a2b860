import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { createLogger, LINES_DROPPED } from '../../src/observability/logger.js';
import { end, findProgram, freePort } from '../../tools/services/processes.js';
import { COMMAND } from '../../tools/services/server-process.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { clientOf, configFile, eventually, oneChannel } from '../support/gateway.js';
import { message } from '../support/messages.js';
import { describeIf } from '../support/services.js';

const parsed = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

function opened(path) {
  const descriptor = openSync(path, 'a');
  afterTest(() => closeSync(descriptor));
  return descriptor;
}

async function gatewayLoggingTo(output) {
  const PORT = String(await freePort());
  const env = { PORT, DATA_DIR: temporaryFolder(), GATEWAY_CONFIG: configFile(oneChannel()) };
  const child = spawn(process.execPath, [COMMAND, 'serve'], { env, stdio: ['ignore', output, output] });
  afterTest(() => end(child, 'SIGKILL'));
  const client = clientOf(`http://127.0.0.1:${PORT}`);
  await eventually(async () => (await client.get('/health/ready')).status === 200, 30_000);
  return { ...client, child };
}

test('lines that nobody reads wait up to a limit, and the rest are counted', async () => {
  const pipe = new PassThrough({ encoding: 'utf8' });
  const logger = createLogger({ logLevel: 'error', logFormat: 'json' }, pipe);
  let [dropped, text] = [0, ''];
  logger.on(LINES_DROPPED, (count) => (dropped += count));
  for (let count = 0; count < 200; count++) {
    logger.error('x'.repeat(100_000));
    await new Promise(setImmediate);
  }
  expect(pipe.writableLength).toBeLessThan(9 * 2 ** 20);
  pipe.on('data', (chunk) => (text += chunk));
  await eventually(() => text.includes('log lines dropped'));
  const lines = parsed(text);
  expect(lines.pop()).toMatchObject({ level: 'warn', message: 'log lines dropped', count: dropped });
  expect(lines.length + dropped).toBe(200);
});

describeIf(findProgram('prlimit') && existsSync('/dev/full'))('when output cannot be written', () => {
  test('the gateway goes on, and later says how many lines it dropped', async () => {
    // The limit holds for the journal too, so the log is made the largest file by far.
    const [file, size] = [join(temporaryFolder(), 'log'), 2 ** 24];
    writeFileSync(file, '');
    const { send, get, child } = await gatewayLoggingTo(opened(file));
    const limit = (bytes) => execFileSync('prlimit', ['--pid', String(child.pid), `--fsize=${bytes}:unlimited`]);
    truncateSync(file, size);
    limit(size + 20);
    for (let count = 0; count < 5; count++) expect((await send(message())).status).toBe(200);
    // Once this is answered, the last message's line has been tried.
    await get('/health/live');
    limit('unlimited');
    const written = () => readFileSync(file).toString('utf8', size);
    await eventually(() => written().includes('log lines dropped'));
    await send(message());
    await eventually(() => written().includes('accepted'));
    // The line that was cut short is ended, and counted.
    expect(written()[20]).toBe('\n');
    expect(parsed(written().slice(21))).toMatchObject([
      { message: 'log lines dropped', count: 5 },
      { message: 'message', status: 200 },
    ]);
  });

  test('the gateway serves and stops cleanly with no log at all', async () => {
    const { send, child } = await gatewayLoggingTo(opened('/dev/full'));
    for (let count = 0; count < 2; count++) expect((await send(message())).status).toBe(200);
    await end(child, 'SIGTERM');
    expect(child.exitCode).toBe(0);
  });

  test('another command fails', () => {
    const statusWith = (output) =>
      spawnSync(process.execPath, [COMMAND, 'check-config'], { env: {}, stdio: ['ignore', output, 'ignore'] }).status;
    expect([statusWith('ignore'), statusWith(opened('/dev/full'))]).toEqual([0, 2]);
  });
});
