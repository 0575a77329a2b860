import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { end, findProgram, freePort } from '../../tools/services/processes.js';
import { COMMAND } from '../../tools/services/server-process.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { clientOf, command, configFile, eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
import { blobsIn, traceFinder } from '../support/journal-files.js';
import { message, patient } from '../support/messages.js';
import { databaseUrl, describeIf, withOwnPostgres, withPostgres } from '../support/services.js';

/** Fills a journal, and gives a check that another gateway has all of it. */
async function fill({ send, receive, post }) {
  const requests = [message(), message()];
  const answers = [await send(requests[0]), await send(requests[1])];
  const [dead] = await receive('q', 'max=1');
  await post(`/api/deliveries/${dead.id}/nack`, { requeue: false });
  return async (other) => {
    expect(await other.queue()).toMatchObject({ pending: 1, dead: 1 });
    expect((await other.send(requests[1])).text).toBe(answers[1].text);
    expect((await other.send(message())).status).toBe(200);
    await other.post('/api/replay');
    expect((await other.receive()).map(({ id, body }) => [id, body])).toEqual([
      [dead.id, dead.body],
      expect.anything(),
      expect.anything(),
    ]);
  };
}

test('a second process on one SQLite folder is refused, with the cure', async () => {
  const { dataDir } = await gatewayProcess(oneChannel());
  const { code, errors } = await command(['serve'], { DATA_DIR: dataDir, PORT: '0' });
  expect([code, errors]).toEqual([2, expect.stringMatching(/in use by another process.*DATABASE_URL/)]);
});

test('the files are private, and with a key hold no patient data', async () => {
  const DATA_DIR = join(temporaryFolder(), 'data');
  const encryptionKeys = [{ id: 'one', key: '${KEY}' }];
  const { send, receive } = await gateway(oneChannel({}, { encryptionKeys }), {
    DATA_DIR,
    KEY: randomBytes(32).toString('base64'),
  });
  await send(
    message({ focus: [patient({ name: [{ family: 'MARKER' }], managingOrganization: { reference: 'urn:MARKER' } })] }),
  );
  await send(message({ focus: [patient({ gender: 'MARKER', MARKER: 1 })] }));
  expect((await receive())[0].body).toContain('MARKER');
  const files = readdirSync(DATA_DIR).map((name) => join(DATA_DIR, name));
  expect([DATA_DIR, ...files].filter((path) => (statSync(path).mode & 0o077) !== 0)).toEqual([]);
  expect(files.filter((path) => readFileSync(path).includes('MARKER'))).toEqual([]);
  expect(new Set(blobsIn(DATA_DIR).map(({ keyId }) => keyId))).toEqual(new Set(['one']));
});

test('a body that retention has removed is gone from the file', async () => {
  const DATA_DIR = temporaryFolder();
  const first = await gateway(oneChannel(), { DATA_DIR });
  await first.send(message({ focus: [patient({ name: [{ text: randomBytes(15_000).toString('hex') }] })] }));
  await first.post(`/api/deliveries/${(await first.receive())[0].id}/ack`);
  await first.stop();
  const hasTrace = traceFinder(DATA_DIR);
  const holdsIt = () => hasTrace(readFileSync(join(DATA_DIR, 'journal.db')));
  expect(holdsIt()).toBe(true);
  const second = await gatewayProcess(oneChannel({}, { retention: { bodyDays: 0 } }), { DATA_DIR });
  await eventually(() => !holdsIt());
  expect((await second.latest()).hasBody).toBe(false);
});

test('a backup taken while the gateway runs can be restored', async () => {
  const running = await gatewayProcess(oneChannel());
  const hasAll = await fill(running);
  const [backup, DATA_DIR] = [join(temporaryFolder(), 'backup.db'), temporaryFolder()];
  expect((await command(['journal', 'backup', backup], { DATA_DIR: running.dataDir })).code).toBe(0);
  copyFileSync(backup, join(DATA_DIR, 'journal.db'));
  await hasAll(await gateway(oneChannel(), { DATA_DIR }));
});

test('an empty journal.db is refused, and left as it is', async () => {
  const DATA_DIR = temporaryFolder();
  writeFileSync(join(DATA_DIR, 'journal.db'), '');
  for (const args of [['serve'], ['journal', 'backup', join(DATA_DIR, 'backup.db')]]) {
    const { code, errors } = await command(args, { DATA_DIR, PORT: '0' });
    expect([code, errors]).toEqual([2, expect.stringMatching(/journal.db is empty.*Restore/)]);
  }
  expect(statSync(join(DATA_DIR, 'journal.db')).size).toBe(0);
});

test('a write-ahead log without its journal.db is refused', async () => {
  const { send, server, dataDir } = await gatewayProcess(oneChannel());
  await send(message());
  await server.stop('SIGKILL');
  rmSync(join(dataDir, 'journal.db'));
  await expect(gateway(oneChannel(), { DATA_DIR: dataDir })).rejects.toThrow(/journal.db is missing, but .*-wal/);
});

test('what a crash during the first start leaves behind does not block the next', async () => {
  const DATA_DIR = temporaryFolder();
  for (const name of ['journal.db.partial', 'journal.db.partial-journal'])
    writeFileSync(join(DATA_DIR, name), 'SQLite');
  expect((await (await gateway(oneChannel(), { DATA_DIR })).send(message())).status).toBe(200);
  expect(readdirSync(DATA_DIR).filter((name) => name.includes('partial'))).toEqual([]);
});

withPostgres('with PostgreSQL', () => {
  test('a journal moves from SQLite, once', async () => {
    const environment = { DATA_DIR: temporaryFolder(), DATABASE_URL: await databaseUrl() };
    const old = await gateway(oneChannel(), { DATA_DIR: environment.DATA_DIR });
    const hasAll = await fill(old);
    await old.stop();
    expect(await command(['journal', 'to-postgres'], environment)).toMatchObject({
      code: 0,
      output: expect.stringContaining('Copied 2 messages'),
    });
    expect(await command(['journal', 'to-postgres'], environment)).toMatchObject({
      code: 2,
      errors: expect.stringContaining('has messages already'),
    });
    await hasAll(await gateway(oneChannel(), environment));
  });
});

withOwnPostgres("with PostgreSQL's own tools", () => {});

describeIf(findProgram('prlimit') && existsSync('/proc'))('when no more can be written', () => {
  const limited = (bytes, ...args) => [`--fsize=${bytes}:unlimited`, process.execPath, COMMAND, ...args];
  const environmentOf = (DATA_DIR, PORT = 0) => ({
    PATH: process.env.PATH,
    GATEWAY_CONFIG: configFile(oneChannel()),
    DATA_DIR,
    PORT: String(PORT),
  });

  test('a backup fails and leaves no file', async () => {
    const [DATA_DIR, target] = [temporaryFolder(), temporaryFolder()];
    await (await gateway(oneChannel(), { DATA_DIR })).stop();
    const args = limited(40_000, 'journal', 'backup', join(target, 'backup.db'));
    const { status, stderr } = spawnSync('prlimit', args, { env: environmentOf(DATA_DIR), encoding: 'utf8' });
    expect([status, stderr, readdirSync(target)]).toEqual([2, expect.stringContaining('could not be written'), []]);
  });

  test('a first start fails, and does not block the next', async () => {
    const DATA_DIR = temporaryFolder();
    expect(spawnSync('prlimit', limited(0, 'serve'), { env: environmentOf(DATA_DIR) }).status).toBe(2);
    expect((await (await gateway(oneChannel(), { DATA_DIR })).send(message())).status).toBe(200);
  });

  test('a gateway that is started again is not ready until there is room', async () => {
    const [DATA_DIR, port] = [temporaryFolder(), await freePort()];
    await (await gateway(oneChannel(), { DATA_DIR })).stop();
    const child = spawn('prlimit', limited(40_000, 'serve'), { env: environmentOf(DATA_DIR, port), stdio: 'ignore' });
    afterTest(() => end(child, 'SIGKILL'));
    const { get } = clientOf(`http://127.0.0.1:${port}`);
    await eventually(async () => (await get('/health/live')).status === 200, 30_000);
    expect(await get('/health/ready')).toMatchObject({ status: 503, json: { journal: 'down' } });
    execFileSync('prlimit', ['--pid', String(child.pid), '--fsize=unlimited']);
    expect((await get('/health/ready')).status).toBe(200);
  });

  test('messages get 503 and are not stored, and the gateway recovers by itself', async () => {
    const { send, get, queue, server } = await gatewayProcess(oneChannel());
    const limit = (bytes) => execFileSync('prlimit', ['--pid', String(server.child.pid), `--fsize=${bytes}:unlimited`]);
    limit(1_000_000);
    const statuses = [];
    while (statuses.length < 200 && statuses.at(-1) !== 503)
      statuses.push(
        (await send(message({ focus: [patient({ name: [{ text: randomBytes(25_000).toString('hex') }] })] }))).status,
      );
    expect([statuses[0], statuses.at(-1), (await queue()).pending, (await get('/health/ready')).status]).toEqual([
      200,
      503,
      statuses.length - 1,
      503,
    ]);
    limit('unlimited');
    await eventually(async () => (await get('/health/ready')).status === 200);
    expect((await send(message())).status).toBe(200);
  });
});
