import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { loadConfig } from '../../src/config/load-config.js';
import { afterTest } from '../support/cleanup.js';
import { configFile, eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
import { issuesIn, message, patient } from '../support/messages.js';

const MIB = 2 ** 20;

async function socketTo(url, text) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').setEncoding('utf8');
  afterTest(() => socket.destroy());
  socket.write(text);
  return socket;
}
const head = (length) =>
  `POST /$process-message HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/fhir+json\r\nContent-Length: ${length}\r\n\r\n`;

test('under a 512 MB heap each limit refuses, the next message is served, and a 10 MiB attachment passes', async () => {
  const { send, receive } = await gatewayProcess(oneChannel(), { NODE_OPTIONS: '--max-old-space-size=512' });
  const xml = { 'content-type': 'application/fhir+xml', accept: 'application/fhir+json' };
  const cases = [
    [' '.repeat(16 * MIB), {}, 413, 'too-large'],
    [gzipSync(Buffer.alloc(500 * MIB), { level: 1 }), { 'content-encoding': 'gzip' }, 413, 'too-large'],
    ['['.repeat(14 * MIB), {}, 400, 'too-deep'],
    ['<a>'.repeat(500_000), xml, 400, 'too-deep'],
    [`<a>${'<a/>'.repeat(3 * MIB)}</a>`, xml, 413, 'too-large'],
    [message({ focus: [patient({ name: Array(4 * MIB).fill({}) })] }), {}, 413, 'too-large'],
    [message({ others: Array(10_000).fill({ resourceType: 'Basic' }) }), {}, 413, 'too-large at Bundle.entry'],
    [
      message({ focus: [patient({ name: Array(300_000).fill({ x: 1 }) })] }),
      {},
      422,
      'unknown-element at Bundle.entry[1].resource.name[0].x',
    ],
  ];
  for (const [body, headers, status, issue] of cases) {
    const { json, ...answer } = await send(body, { headers });
    expect([answer.status, issuesIn(json)[0], json.issue.length <= 200]).toEqual([status, issue, true]);
    expect((await send(message())).status).toBe(200);
  }
  await receive();
  const photo = [{ contentType: 'image/png', data: Buffer.alloc(10 * MIB, 7).toString('base64') }];
  expect((await send(message({ focus: [patient({ photo })] }))).status).toBe(200);
  expect((await receive())[0].body === JSON.stringify(patient({ photo }))).toBe(true);
});

test('the limit on elements grows with the limit on bytes, unless it is set', () => {
  const limitWith = (limits) => loadConfig(configFile(oneChannel({}, { limits })), {}).limits.maxElements;
  expect([{ maxBodyBytes: 1000 }, { maxBodyBytes: 60_000_000 }, { maxElements: 7 }].map(limitWith)).toEqual([
    1_000_000, 4_000_000, 7,
  ]);
});

test('when the bytes in flight are used up, others get 503 until they are freed', async () => {
  const { send, url } = await gateway(oneChannel({}, { limits: { maxBodyBytes: 10_000, maxBytesInFlight: 10_000 } }));
  const holder = await socketTo(url, head(10_000) + ' '.repeat(9900));
  await eventually(async () => (await send(message())).status === 503);
  holder.destroy();
  await eventually(async () => (await send(message())).status === 200);
});

test('slow headers and a slow body are cut off with 408', async () => {
  const { url } = await gateway(oneChannel({}, { limits: { headerSeconds: 0.2, bodySeconds: 0.2 } }));
  for (const start of ['POST / HTTP/1.1\r\nHost:', `${head(100)}{`])
    expect((await once(await socketTo(url, start), 'data'))[0]).toMatch(/^HTTP\/1.1 408/);
});

test('a connection that is never used is closed with no answer, and one that was used stays open', async () => {
  const { url } = await gateway(oneChannel({}, { limits: { headerSeconds: 1 } }));
  const probe = 'GET /health/live HTTP/1.1\r\nHost: localhost\r\n\r\n';
  const used = await socketTo(url, probe);
  await once(used, 'data');
  expect(await (await socketTo(url, '')).toArray()).toEqual([]);
  used.write(probe);
  expect((await once(used, 'data'))[0]).toMatch(/^HTTP\/1.1 200/);
});

test('a client over its rate gets 429 with Retry-After', async () => {
  const { send } = await gateway(oneChannel({}, { limits: { requestsPerSecond: 2 } }));
  const refused = (await Promise.all(Array.from({ length: 30 }, () => send(message())))).find(
    ({ status }) => status !== 200,
  );
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([429, '1']);
  await eventually(async () => (await send(message())).status === 200);
});

test('a large message that outruns its deadline is refused, and small ones go on', async () => {
  const { send } = await gateway(oneChannel({}, { limits: { validationSeconds: 0.001 } }));
  const { status, json } = await send(message({ others: Array(5000).fill(patient()) }));
  expect([status, json.issue[0].diagnostics, (await send(message())).status]).toEqual([
    413,
    expect.stringContaining('takes more than'),
    200,
  ]);
});
