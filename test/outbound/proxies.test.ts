import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { loadConfig } from '../../src/config/load-config.js';
import { proxyFor, proxyVariablesIn } from '../../src/outbound/proxies.js';
import { authority } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { configFile, eventually, gateway, oneChannel, receiver } from '../support/gateway.js';
import { message } from '../support/messages.js';
import { tokenIssuer } from '../support/tokens.js';

const AUTHORIZATION = `Basic ${btoa('gateway:s3cret/@')}`;

/** Answers plain requests itself. `tunnel` is `open`, `silent`, or the status line with which it refuses. */
async function proxy({ answer, tunnel = 'open' } = {}) {
  const tunnels = [];
  const onConnect = ({ url, headers }, socket) => {
    tunnels.push({ url, authorization: headers['proxy-authorization'], socket });
    afterTest(() => socket.destroy());
    socket.on('error', () => socket.destroy());
    if (tunnel === 'silent') return socket.resume().on('end', () => socket.destroy());
    if (tunnel !== 'open') return socket.end(`HTTP/1.1 ${tunnel}\r\n\r\n`);
    const far = connect(Number(url.split(':')[1]), '127.0.0.1').on('error', () => socket.destroy());
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(far).pipe(socket);
    // If the receiver closes first, the gateway's own close is seen only by reading on.
    far.on('close', () => socket.resume());
  };
  const own = await receiver(answer, { create: (listener) => createServer(listener).on('connect', onConnect) });
  return { ...own, tunnels, variable: `http://gateway:s3cret%2F%40@127.0.0.1:${own.port}` };
}

async function callBack(callback, environment, delivery = {}) {
  const own = await gateway(oneChannel({ callbacks: [callback] }, { delivery }), environment);
  await own.send(message(), { query: `?async=true&response-url=${callback.url}/in` });
  const outcome = () =>
    own.lines.find((line) => line.queue?.startsWith('callback:') && /^(deliver|dead)/.test(line.message));
  await eventually(outcome);
  expect(JSON.stringify([own.lines, await own.latest()])).not.toContain('s3cret');
  return outcome();
}

test.each(['HTTP_PROXY', 'http_proxy'])('a callback goes through %s', async (name) => {
  const [between, { url, requests }] = [await proxy(), await receiver()];
  const outcome = await callBack({ url, headers: { Accept: 'other', 'X-Key': 'k' } }, { [name]: between.variable });
  expect([outcome.message, requests]).toEqual(['delivered', []]);
  expect(between.requests).toMatchObject([
    {
      url: `${url}/in?async=true`,
      headers: { 'proxy-authorization': AUTHORIZATION, accept: 'application/fhir+json', 'x-key': 'k' },
      body: expect.stringContaining('MessageHeader'),
    },
  ]);
});

test('a callback to a host in NO_PROXY goes directly', async () => {
  const [between, { url, requests }] = [await proxy(), await receiver()];
  await callBack({ url }, { HTTP_PROXY: between.variable, NO_PROXY: '127.0.0.0/8' });
  expect([between.requests.length, requests.length]).toEqual([0, 1]);
});

test('no redirect is followed through a proxy', async () => {
  const between = await proxy({ answer: () => [307, { location: '/elsewhere' }] });
  const outcome = await callBack(await receiver().then(({ url }) => ({ url })), { HTTP_PROXY: between.variable });
  expect([outcome.message, outcome.reason, between.requests.length]).toEqual(['dead letter', 'refused', 1]);
});

test('a client certificate and a private authority work through a tunnel, which is then closed', async () => {
  const { ca, caFile, issue } = authority();
  const create = (listener) => createTlsServer({ ...issue('receiver'), ca, requestCert: true }, listener);
  const [between, { port, requests }] = [await proxy(), await receiver(undefined, { create })];
  const { certFile, keyFile } = issue('gateway');
  const [url, environment] = [`https://127.0.0.1:${port}`, { HTTPS_PROXY: between.variable }];
  expect(await callBack({ url, certFile, keyFile, caFile }, environment)).toMatchObject({ message: 'delivered' });
  expect(between.tunnels).toMatchObject([{ url: `127.0.0.1:${port}`, authorization: AUTHORIZATION }]);
  expect(requests[0].headers['proxy-authorization']).toBeUndefined();
  await eventually(() => between.tunnels[0].socket.destroyed);
  expect((await callBack({ url, certFile, keyFile }, environment)).reason).toMatch(/certificate/);
  expect((await callBack({ url, caFile }, environment)).message).toBe('delivery failed');
  expect(requests).toHaveLength(1);
});

test('through a tunnel, a certificate for another host is refused', async () => {
  const { caFile, issue } = authority();
  const create = (listener) => createTlsServer(issue('receiver'), listener);
  const [between, { port, requests }] = [await proxy(), await receiver(undefined, { create })];
  // The test's proxy leads every tunnel to loopback.
  const outcome = await callBack({ url: `https://other.test:${port}`, caFile }, { HTTPS_PROXY: between.variable });
  expect([outcome.reason, requests]).toEqual([expect.stringMatching(/does not match certificate/), []]);
});

test.each([
  ['https', { tunnel: '407 Proxy Authentication Required' }, '407'],
  ['http', { answer: () => 407 }, '407'],
  ['https', { tunnel: 'silent' }, 'No answer within 1 s'],
  ['http', { answer: () => new Promise(() => {}) }, 'No answer within 1 s'],
])('a callback over %s is tried again when its proxy fails (%#)', async (scheme, behaviour, reason) => {
  const [between, { port }] = [await proxy(behaviour), await receiver()];
  const environment = { [`${scheme}_proxy`]: between.variable };
  const outcome = await callBack({ url: `${scheme}://127.0.0.1:${port}` }, environment, { callbackTimeoutSeconds: 1 });
  expect(outcome.message).toBe('delivery failed');
  expect(outcome.reason).toMatch(new RegExp(`${reason}.*through the proxy ${between.url}`));
  await eventually(() => [...between.tunnels, ...between.requests].some(({ socket }) => socket.destroyed));
});

test("the issuer's keys come through a proxy only under TLS", async () => {
  const { caFile, issue } = authority();
  const between = await proxy();
  const secure = await tokenIssuer({ create: (listener) => createTlsServer(issue('id'), listener) });
  for (const issuer of [secure, await tokenIssuer()]) {
    const clients = [{ name: 'app', subject: 'app', operate: true }];
    const { as } = await gateway(oneChannel({}, { oauth: { ...issuer.oauth, caFile }, clients }), {
      HTTP_PROXY: between.variable,
      HTTPS_PROXY: between.variable,
    });
    expect((await as(await issuer.sign()).get('/api/queues')).status).toBe(200);
  }
  expect([between.tunnels.map(({ url }) => url), between.requests]).toEqual([[`127.0.0.1:${secure.port}`], []]);
});

test.each([
  ['*', 'https://lab.example.org', true],
  ['other, .Example.org', 'https://lab.example.org', true],
  ['*.example.org', 'https://lab.example.org', true],
  ['example.org', 'https://notexample.org', false],
  ['example.org:443', 'https://example.org', true],
  ['example.org:8443', 'https://example.org', false],
  ['10.0.0.0/8', 'https://10.1.2.3', true],
  ['10.0.0.0/8, 10.0.0.0/99, 2.3,', 'https://11.1.2.3', false],
  ['::1', 'https://[::1]:8443', true],
  ['[::1]:8443', 'https://[::1]:8443', true],
])('NO_PROXY=%s covers %s: %s', (list, url, isCovered) => {
  const variables = proxyVariablesIn({ HTTPS_PROXY: 'proxy:3128', NO_PROXY: list });
  expect(proxyFor(new URL(url), variables)?.origin).toBe(isCovered ? undefined : 'http://proxy:3128');
});

test.each(['ftp://user:s3cret@proxy', 'http://s3cret:12/3@proxy', 'http://user:s3cret#@proxy'])(
  'the proxy %s is a mistake where it would be used, and is not quoted',
  (HTTPS_PROXY) => {
    const load = (url) => () => loadConfig(configFile(oneChannel({ callbacks: [url] })), { HTTPS_PROXY });
    expect(load('http://127.0.0.1:1')).not.toThrow();
    expect(load('https://127.0.0.1:1')).toThrow(/^The environment's HTTPS_PROXY: must be a URL(?!.*s3cret)/);
  },
);
