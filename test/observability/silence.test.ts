import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { hashOfKey } from '../../src/http/access/callers.js';
import { sendersView } from '../../src/http/routes/help-desk-views.js';
import { eventually, gateway, gatewayProcess, oneChannel, script } from '../support/gateway.js';
import { message } from '../support/messages.js';
import { databaseUrl, withPostgres } from '../support/services.js';

const SEND = { channels: '*', events: '*', sources: '*' };

const limitedTo = (maxSilenceSeconds, send = SEND) =>
  oneChannel(
    {},
    {
      clients: [
        { name: 'adt', keys: hashOfKey('adt'), send, maxSilenceSeconds },
        { name: 'desk', keys: hashOfKey('desk'), operate: true },
      ],
    },
  );
const sendersOf = async (own) => sendersView.parse((await own.as('desk').get('/api/senders')).json).senders;
const named = ({ lines }, name) => lines.filter((line) => line.message === name);

async function gaugesOf(own) {
  const { text } = await own.as('desk').get('/metrics');
  const samples = [...text.matchAll(/^fhir_gateway_client_(\w+)\{client="(\w+)"\} (.+)$/gm)];
  return Object.fromEntries(samples.map(([, name, client, value]) => [`${client} ${name}`, Number(value)]));
}

function reload(own, config) {
  writeFileSync(own.file, stringify(config));
  return own.reload();
}

function listSenders({ url }, format = 'text') {
  const module = new URL('../../dist/cli/help-desk/senders.js', import.meta.url);
  const call = `(await import('${module}')).listSenders(${JSON.stringify({ url, token: 'desk', format })})`;
  return script(['--input-type=module', '-e', `await ${call}`]).ended;
}

test('a sender is listed straight after its message, to operators only, and the reading is audited', async () => {
  const own = await gateway(limitedTo(undefined));
  expect(await sendersOf(own)).toEqual([]);
  await own.as('adt').send(message({ source: 'ward' }));
  await own.as('adt').send(message({ source: 'ward', bundle: { timestamp: 'noon' } }));
  const [rejected, accepted] = (await own.as('desk').get('/api/messages')).json.messages;
  expect(await sendersOf(own)).toEqual([
    {
      channel: 'test',
      client: 'adt',
      source: 'ward',
      lastAcceptedAt: accepted.receivedAt,
      lastMessageAt: rejected.receivedAt,
      lastJournalId: rejected.id,
      lastHour: 2,
      lastDay: 2,
      rejectedShare: 0.5,
      maxSilenceSeconds: null,
      silent: false,
    },
  ]);
  expect((await own.as('adt').get('/api/senders')).status).toBe(403);
  expect((await own.as('desk').get('/api/audit?action=read')).text).toContain('"senders"');
  expect(await listSenders(own)).toMatchObject({
    code: 0,
    output: expect.stringMatching(/^test +adt +ward +\S+Z +2 +2 +50\.0% +-$/m),
  });
});

test('a reload adds and removes a limit, and a client that has never sent falls silent', async () => {
  const own = await gateway(limitedTo(undefined));
  await reload(own, limitedTo(0.001));
  await eventually(() => named(own, 'client silent').length === 1);
  expect(await sendersOf(own)).toMatchObject([
    { channel: 'test', client: 'adt', source: '', lastMessageAt: null, maxSilenceSeconds: 0.001, silent: true },
  ]);
  const gauges = await gaugesOf(own);
  expect(gauges).toEqual({ 'adt silence_seconds': expect.any(Number), 'adt max_silence_seconds': 0.001 });
  expect(gauges['adt silence_seconds']).toBeGreaterThan(0.001);
  expect(await listSenders(own)).toMatchObject({ code: 1, output: expect.stringContaining('1 silent client: adt') });
  expect(JSON.parse((await listSenders(own, 'json')).output).senders).toHaveLength(1);
  await reload(own, limitedTo(undefined));
  expect(await gaugesOf(own)).toEqual({});
});

test('a limit on a client that may not send is a mistake', async () => {
  await expect(gateway(limitedTo(60, { ...SEND, channels: [] }))).rejects.toThrow(/maxSilenceSeconds.*needs send/);
});

test('a gateway that is killed straight after a message still knows of it', async () => {
  const first = await gatewayProcess(limitedTo(3600));
  await first.as('adt').send(message());
  await first.server.stop('SIGKILL');
  const second = await gateway(limitedTo(3600), { DATA_DIR: first.dataDir });
  expect(await sendersOf(second)).toMatchObject([{ lastAcceptedAt: expect.any(String), lastHour: 1, silent: false }]);
});

withPostgres('gateways that share PostgreSQL', () => {
  test('a message to one of them ends the silence on the other, and after a restart', async () => {
    const environment = { DATABASE_URL: await databaseUrl() };
    const one = await gateway(limitedTo(0.001), environment);
    await eventually(() => named(one, 'client silent').length === 1);
    await reload(one, limitedTo(3600));
    const two = await gateway(limitedTo(3600), environment);
    const before = Date.now();
    await two.as('adt').send(message());
    await two.stop();
    expect((await gaugesOf(one))['adt silence_seconds']).toBeLessThanOrEqual((Date.now() - before) / 1000);
    const senders = await sendersOf(one);
    expect(senders).toMatchObject([{ source: 'DEV/ADT', lastHour: 1, silent: false }]);
    await eventually(() => named(one, 'client heard').length + named(two, 'client heard').length === 1);
    expect(await sendersOf(await gateway(limitedTo(3600), environment))).toEqual(senders);
  });
});
