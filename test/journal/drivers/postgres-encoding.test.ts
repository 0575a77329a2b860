import { randomUUID } from 'node:crypto';
import { sqlOn } from '../../../tools/services/private-postgres.js';
import { freePort } from '../../../tools/services/processes.js';
import { afterTest } from '../../support/cleanup.js';
import { command, configFile, eventually, gateway, oneChannel } from '../../support/gateway.js';
import { message, patient } from '../../support/messages.js';
import { withPostgres } from '../../support/services.js';

async function databaseIn(encoding) {
  const url = new URL(process.env.TEST_DATABASE_URL);
  const name = `journal_${randomUUID().replaceAll('-', '')}`;
  await sqlOn(url.href, `CREATE DATABASE ${name} TEMPLATE template0 ENCODING '${encoding}' LOCALE 'C'`);
  afterTest(() => sqlOn(process.env.TEST_DATABASE_URL, `DROP DATABASE ${name} WITH (FORCE)`));
  url.pathname = name;
  return url.href;
}

const check = (DATABASE_URL, ...args) =>
  command(['check-config', '--config', configFile(oneChannel()), ...args], { DATABASE_URL });

function from(endpoint) {
  const bundle = message({ focus: [patient({ name: [{ given: ['Łukasz'] }] })] });
  bundle.entry[0].resource.source.endpoint = endpoint;
  return bundle;
}

withPostgres('on PostgreSQL', () => {
  test('in WIN1252, a source that it cannot hold fails no other message, and the log names the encoding', async () => {
    const { send, receive, get, lines } = await gateway(oneChannel({}, { limits: { maxBacklog: 6 } }), {
      DATABASE_URL: await databaseIn('WIN1252'),
    });
    const answers = await Promise.all(['a', 'b', 'ç', 'ł', 'e', 'f'].map((name) => send(from(`urn:x:${name}`))));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 503, 200, 200]);
    expect((await receive()).map(({ body }) => body)).toEqual(Array(5).fill(expect.stringContaining('Łukasz')));
    expect((await get('/health/ready')).status).toBe(200);
    await eventually(() => lines.some(({ level, reason }) => level === 'warn' && /encoding is WIN1252/.test(reason)));
  });

  test('in SQL_ASCII, any source is kept as it was sent', async () => {
    const DATABASE_URL = await databaseIn('SQL_ASCII');
    const { send, latest } = await gateway(oneChannel(), { DATABASE_URL });
    await send(from('urn:x:ł'));
    expect(await latest()).toMatchObject({ outcome: 'accepted', source: 'urn:x:ł' });
    expect((await check(DATABASE_URL)).output).not.toContain('Move the journal');
  });

  test('check-config names the encoding, and warns of one that lacks characters', async () => {
    const { code, output } = await check(await databaseIn('WIN1252'), '--format', 'json');
    expect([code, JSON.parse(output)]).toMatchObject([
      0,
      { database: { encoding: 'WIN1252' }, warnings: [expect.stringMatching(/WIN1252.*UTF8/)] },
    ]);
    const { output: ofUtf8 } = await check(await databaseIn('UTF8'));
    expect(ofUtf8).toContain("The database's encoding is UTF8.");
    expect(ofUtf8).not.toContain('Warning');
  });
});

test('check-config passes where the database cannot be reached, and says so without the password', async () => {
  const { code, output } = await check(`postgres://gateway:MARKER@127.0.0.1:${await freePort()}/journal`);
  expect([code, output]).toEqual([0, expect.stringMatching(/encoding was not checked.*ECONNREFUSED/)]);
  expect(output).not.toMatch(/MARKER|Warning/);
});
