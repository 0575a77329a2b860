import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { loadConfig } from '../../src/config/load-config.js';
import { HttpClient } from '../../src/outbound/http-client.js';
import { SCOPE, TokenServer } from '../../tools/services/token-server.js';
import { authority } from '../support/certificates.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { sendingTo } from '../support/destinations.js';
import { configFile, oneChannel, receiver } from '../support/gateway.js';

const SECRET = 'a secret: 100% +odd';
const WITH_SECRET = { client_id: 'gateway', client_secret: SECRET };

beforeEach(() => {
  // oidc-provider warns at each start, and takes the objects of Node's own structuredClone for foreign under Jest.
  jest.spyOn(console, 'warn').mockImplementation(() => {});
  jest.spyOn(globalThis, 'structuredClone').mockImplementation((value) => value && JSON.parse(JSON.stringify(value)));
  afterTest(() => jest.restoreAllMocks());
});

async function protectedBy(client, options) {
  const tokens = await TokenServer.start([client]);
  afterTest(() => tokens.close());
  const hook = await receiver(
    async (_, { headers }) => ((await tokens.accepts(headers.authorization)) ? 200 : 401),
    options,
  );
  return { tokens, hook, oauth: { tokenUrl: tokens.tokenUrl, clientId: 'gateway', scope: SCOPE } };
}

/** Gives a function that posts as a webhook with this `to` would. */
function posterOf(to, environment = {}) {
  const { destinations } = loadConfig(
    configFile(oneChannel({}, { queues: [{ name: 'q', via: 'webhook', to }] })),
    environment,
  );
  const client = new HttpClient(destinations.get('q').access);
  const request = { method: 'POST', url: new URL(to.url), headers: {}, body: Buffer.from('{}'), maxAnswerBytes: 100 };
  return () => client.exchange(request, { timeoutMs: 20_000 });
}

test.each(['client_secret_basic', 'client_secret_post'])(
  'with %s, one token serves all calls, until it is revoked or nearly over',
  async (authMethod) => {
    const { tokens, hook, oauth } = await protectedBy({ ...WITH_SECRET, token_endpoint_auth_method: authMethod });
    const post = posterOf({ url: hook.url, oauth: { ...oauth, clientSecret: SECRET, authMethod } });
    const statuses = async () => (await Promise.all([post(), post(), post()])).map(({ status }) => status);
    expect([await statuses(), await statuses(), tokens.grants.length]).toEqual([[200, 200, 200], [200, 200, 200], 1]);
    const [{ form, authorization }] = tokens.grants;
    expect([form.scope, authorization !== '']).toEqual([SCOPE, authMethod === 'client_secret_basic']);
    await tokens.revokeAll();
    expect([await statuses(), tokens.grants.length]).toEqual([[200, 200, 200], 2]);
    const later = performance.now() + 250_000;
    jest.spyOn(performance, 'now').mockReturnValue(later);
    expect([await statuses(), tokens.grants.length]).toEqual([[200, 200, 200], 3]);
  },
);

test.each([
  ['RS384', 'rsa', { modulusLength: 2048 }, 'pkcs1'],
  ['ES384', 'ec', { namedCurve: 'P-384' }, 'sec1'],
])('a SMART assertion with %s gets a token, and has what SMART asks for', async (alg, kind, options, type) => {
  const { privateKey } = generateKeyPairSync(kind, options);
  const keyFile = join(temporaryFolder(), 'smart.key');
  writeFileSync(keyFile, privateKey.export({ type, format: 'pem' }));
  const jwks = { keys: [{ ...createPublicKey(privateKey).export({ format: 'jwk' }), kid: 'first' }] };
  const { tokens, hook, oauth } = await protectedBy({
    client_id: 'gateway',
    token_endpoint_auth_method: 'private_key_jwt',
    jwks,
  });
  const post = posterOf({ url: hook.url, oauth: { ...oauth, keyFile, keyId: 'first' } });
  expect((await post()).status).toBe(200);
  await tokens.revokeAll();
  expect((await post()).status).toBe(200);
  const assertion = tokens.grants[1].form.client_assertion;
  expect(decodeProtectedHeader(assertion)).toEqual({ alg, kid: 'first', typ: 'JWT' });
  expect(decodeJwt(assertion)).toMatchObject({ iss: 'gateway', sub: 'gateway', aud: tokens.tokenUrl });
  expect(decodeJwt(assertion).exp - Date.now() / 1000).toBeLessThanOrEqual(300);
});

test('a secret that has expired stops the queue with its cause, and a reload brings the new one', async () => {
  const { hook, oauth } = await protectedBy(WITH_SECRET);
  const to = (clientSecret) => ({ url: hook.url, oauth: { ...oauth, clientSecret } });
  const { api, post, until, moveTo, drained } = await sendingTo('webhook', to('the old secret'));
  await post('a1');
  expect((await until(({ isFailing }) => isFailing)).problem).toMatch(
    /No token from http:\S+ HTTP 401, invalid_client/,
  );
  expect([hook.requests, JSON.stringify(api.lines).includes('old secret')]).toEqual([[], false]);
  await moveTo(to(SECRET));
  expect([(await drained()).dead, hook.requests.length]).toEqual([0, 1]);
});

test('a private authority and a client certificate are used, and without either nothing is sent', async () => {
  const own = authority();
  const create = (handle) => createHttpsServer({ ...own.issue('vendor'), ca: own.ca, requestCert: true }, handle);
  const url = (await receiver(undefined, { create })).url.replace('http:', 'https:');
  const { certFile, keyFile } = own.issue('gateway');
  const plain = (await receiver()).url.replace('http:', 'https:');
  expect((await posterOf({ url: plain })()).summary).toMatch(/^TLS failed: .*may not use TLS$/);
  expect(await posterOf({ url, caFile: own.caFile, certFile, keyFile })()).toMatchObject({ status: 200 });
  expect(await posterOf({ url, certFile, keyFile })()).toMatchObject({
    kind: 'unsent',
    summary: expect.stringMatching(/certificate.*name that in caFile/),
  });
  expect(await posterOf({ url, caFile: own.caFile })()).toMatchObject({
    kind: 'unsent',
    summary: expect.stringMatching(/^TLS failed/),
  });
});

test("the token and the call go through the environment's proxy, and its refusal is no answer", async () => {
  const own = authority();
  const { hook, oauth } = await protectedBy(WITH_SECRET, {
    create: (handle) => createHttpsServer(own.issue('vendor'), handle),
  });
  const asked = [];
  const proxy = createServer((request, response) => {
    asked.push(request.url);
    if (request.headers['proxy-authorization'] === undefined) return response.writeHead(407).end();
    const { method, headers } = request;
    request.pipe(
      forward(request.url, { method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  }).on('connect', ({ url }, socket) => {
    asked.push(url);
    const far = connect(hook.port, '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    afterTest(() => (far.destroy(), socket.destroy()));
    socket
      .on('error', () => {})
      .pipe(far.on('error', () => {}))
      .pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => proxy.close());
  const address = `127.0.0.1:${proxy.address().port}`;
  const to = { url: `https://127.0.0.1:${hook.port}`, caFile: own.caFile, oauth: { ...oauth, clientSecret: SECRET } };
  expect((await posterOf(to, { HTTP_PROXY: `user:pw@${address}`, HTTPS_PROXY: address })()).status).toBe(200);
  expect(asked).toEqual([oauth.tokenUrl, `127.0.0.1:${hook.port}`]);
  expect(await posterOf({ url: hook.url }, { HTTP_PROXY: address })()).toMatchObject({
    kind: 'unsent',
    summary: expect.stringContaining('407'),
  });
});
