import { loadConfig } from '../../src/config/load-config.js';
import { risksIn } from '../../src/config/risks.js';
import { hashOfKey } from '../../src/http/access/callers.js';
import { authority } from '../support/certificates.js';
import { configFile, eventually, gateway } from '../support/gateway.js';
import { reconfigure } from '../support/help-desk.js';
import { answerOf, connection, sample, v2Config, v2Gateway, withField } from '../support/hl7v2.js';

const A28 = sample('a28-new');
const send = { channels: 'patient-admin', events: '*', sources: '*' };
const desk = { name: 'desk', keys: [hashOfKey('desk')], operate: true };
const withClient = (more) => ({ clients: [desk, { name: 'sonho', send, ...more }] });
const load = (...args) => loadConfig(configFile(v2Config(...args)), {});

test.each([
  ['an open port beyond loopback', [{ host: '0.0.0.0' }], /hl7v2\[0\].port.*no credentials/],
  ["the gateway's open host", [{}, { host: '0.0.0.0', allowUnauthenticated: true }], /no credentials/],
  ['a client with no addresses', [{ host: '0.0.0.0', client: 'sonho' }, withClient()], /no credentials/],
  ['addresses with no client', [{ host: '0.0.0.0', allowedAddresses: '10.0.0.1' }], /no credentials/],
  ['a client that may not send', [{ client: 'desk' }, { clients: [desk] }], /must name a client that has send/],
  ['a channel that does not exist', [{ visitChannel: 'none' }], /visitChannel.*does not exist/],
  ['no time zone', [{ timeZone: undefined }], /timeZone.*is required/],
  ['a charset that cannot be framed', [{ charset: 'utf-16le' }], /charset.*must be a character set/],
  ['a bad address', [{ allowedAddresses: 'sonho.local' }], /must be an IP address/],
])('a listener is refused for %s', (_, args, problem) => {
  expect(() => load(...args)).toThrow(problem);
});

test('a listener that names no client is pointed out where there are clients', () => {
  expect([
    risksIn(load({}, { clients: [desk] })).filter(([, risk]) => risk.includes('no client')).length,
    risksIn(load({ client: 'sonho' }, withClient())).filter(([, risk]) => risk.includes('no client')).length,
  ]).toEqual([1, 0]);
});

test("listed addresses send as the listener's client, with its rights, until a reload takes them off the list", async () => {
  const listing = (allowedAddresses) => v2Config({ client: 'sonho', allowedAddresses }, withClient());
  const own = await v2Gateway(listing(['10.0.0.1', '127.0.0.0/8']));
  expect([(await own.mllp(A28)).code, (await own.as('desk').latest()).client]).toEqual(['AA', 'sonho']);
  expect(await own.mllp(sample('a01-admit'))).toMatchObject({
    code: 'AR',
    text: expect.stringContaining('may not send'),
  });
  await reconfigure(own, listing('10.0.0.0/8'));
  expect([await own.mllp(A28), await (await connection(own.port)).send(A28)]).toEqual(['closed', 'closed']);
  expect(own.lines).toContainEqual(
    expect.objectContaining({ message: 'mllp', kind: 'refused', reason: expect.stringContaining('allowedAddresses') }),
  );
  const { entry } = (await own.as('desk').get('/api/audit?action=refused')).json;
  expect(entry.map(({ resource }) => resource.entity[0].what.identifier.value).sort()).toEqual([
    '401 hl7v2 sonho',
    '403 hl7v2 sonho',
  ]);
  expect((await own.as('desk').get('/api/messages')).json.messages).toMatchObject([
    { outcome: 'rejected', bodyKept: 'none' },
    { outcome: 'accepted' },
  ]);
});

test('with clientCaFile, only the certificate of a client gets in', async () => {
  const [ours, theirs] = [authority(), authority()];
  const { certFile, keyFile } = ours.issue('gateway');
  const own = await v2Gateway(
    v2Config({ tls: { certFile, keyFile, clientCaFile: ours.caFile } }, withClient({ certificate: 'CN=sonho' })),
  );
  const answers = [];
  for (const { cert, key } of [ours.issue('sonho'), ours.issue('other'), theirs.issue('sonho'), {}])
    answers.push(await (await connection(own.port, { ca: ours.ca, cert, key })).send(A28));
  expect(answers).toMatchObject([{ code: 'AA' }, 'closed', 'closed', 'closed']);
  expect((await own.as('desk').latest()).client).toBe('sonho');
});

test("over HTTP the caller's own rights apply", async () => {
  const own = await v2Gateway(v2Config({ port: undefined }, withClient({ keys: [hashOfKey('sonho')] })));
  const codes = [];
  for (const name of ['a28-new', 'a01-admit'])
    codes.push(answerOf((await own.as('sonho').post('/hl7v2/sonho', sample(name))).text).code);
  expect([codes, (await own.post('/hl7v2/sonho', A28)).status]).toEqual([['AA', 'AR'], 401]);
});

test('a client over its rate is told to try again', async () => {
  const own = await v2Gateway(v2Config({ client: 'sonho' }, withClient({ requestsPerSecond: 1 })));
  const { write, next } = await connection(own.port);
  const errors = [];
  for (let count = 0; count < 20; count++) write(withField(A28, 'MSH-10', `m${count}`));
  for (let count = 0; count < 20; count++) errors.push(...(await next()).errors);
  expect(new Set(errors)).toEqual(new Set(['207']));
});

test('a frame that is never closed is logged and counted', async () => {
  const own = await v2Gateway(v2Config({ frameSeconds: 0.2 }));
  const [idle, stuck] = [await connection(own.port), await connection(own.port)];
  stuck.socket.write('\x0bMSH|');
  await eventually(() => own.lines.some(({ message, kind }) => message === 'mllp' && kind === 'frame-timeout'));
  expect((await own.get('/metrics')).text).toMatch(/mllp_problems_total\{listener="sonho",kind="frame-timeout"\} 1/);
  expect((await idle.send(A28)).code).toBe('AA');
});

test('a port that is taken stops the start, and a changed port waits for a restart', async () => {
  const own = await v2Gateway();
  await expect(gateway(v2Config({ port: own.port }))).rejects.toThrow(/in use/);
  await reconfigure(own, v2Config({ port: 1 }));
  expect([(await own.reload()).needsRestart, (await own.mllp(A28)).code]).toEqual([['hl7v2'], 'AA']);
});
