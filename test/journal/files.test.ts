import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { postgresProgram } from '../../tools/services/private-postgres.js';
import { findProgram } from '../../tools/services/processes.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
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
});

test('a body that retention has removed is gone from the file', async () => {
  const DATA_DIR = temporaryFolder();
  const first = await gateway(oneChannel(), { DATA_DIR });
  await first.send(message({ focus: [patient({ name: [{ text: 'MARKER'.repeat(5000) }] })] }));
  await first.post(`/api/deliveries/${(await first.receive())[0].id}/ack`);
  await first.stop();
  const holdsIt = () => readFileSync(join(DATA_DIR, 'journal.db')).includes('MARKER');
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

withOwnPostgres("with PostgreSQL's own tools", () => {
  test('a dump can be restored', async () => {
    const DATABASE_URL = await databaseUrl();
    const old = await gateway(oneChannel(), { DATABASE_URL });
    const hasAll = await fill(old);
    const dump = execFileSync(postgresProgram('pg_dump'), [
      '--format=custom',
      `--schema=${/journal_\w+/.exec(DATABASE_URL)[0]}`,
      DATABASE_URL,
    ]);
    await old.send(message());
    await old.stop();
    execFileSync(postgresProgram('pg_restore'), ['--clean', `--dbname=${DATABASE_URL}`], { input: dump });
    await hasAll(await gateway(oneChannel(), { DATABASE_URL }));
  });
});

describeIf(findProgram('prlimit') && existsSync('/proc'))('when no more can be written', () => {
  test('messages get 503 and are not stored, and the gateway recovers by itself', async () => {
    const { send, get, queue, server } = await gatewayProcess(oneChannel());
    const limit = (bytes) => execFileSync('prlimit', ['--pid', String(server.child.pid), `--fsize=${bytes}:unlimited`]);
    limit(1_000_000);
    const statuses = [];
    while (statuses.length < 200 && statuses.at(-1) !== 503)
      statuses.push((await send(message({ focus: [patient({ name: [{ text: 'x'.repeat(50_000) }] })] }))).status);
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
