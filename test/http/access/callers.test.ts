import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { hashOfKey } from '../../../src/http/access/callers.js';
import { authority } from '../../support/certificates.js';
import { eventually, receiver } from '../../support/gateway.js';
import { guarded, raw } from './guarded.js';

test('both of two keys work, as a bearer token or as X-API-Key, and a hash is no key', async () => {
  const { get, as } = await guarded();
  const answers = [
    await as('operator-next').get('/api/queues'),
    await get('/api/queues', { 'x-api-key': 'operator' }),
    await as(hashOfKey('operator')).get('/api/queues'),
  ];
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 401]);
});

test('credentials are checked before the body is asked for', async () => {
  const { url } = await guarded();
  const headers = { expect: '100-continue', 'content-type': 'application/fhir+json', 'content-length': 1000 };
  const post = (more) =>
    raw(`${url}/$process-message`, {
      method: 'POST',
      headers: { ...headers, ...more },
    });
  expect([await post(), await post({ authorization: 'Bearer sender' })]).toEqual([401, 100]);
});

test('tokens are checked for signature, algorithm, issuer, audience and expiry, and keys may rotate', async () => {
  const pairs = await Promise.all([1, 2].map(() => generateKeyPair('ES384')));
  let published = 0;
  const jwks = async () =>
    JSON.stringify({ keys: [{ ...(await exportJWK(pairs[published].publicKey)), kid: `k${published}` }] });
  const { url: issuer } = await receiver(async () => [200, {}, await jwks()]);
  const oauth = { issuer, audience: 'gateway', jwksUrl: issuer };
  const { as } = await guarded({ oauth, clients: [{ name: 'ops', subject: 'ops-app', operate: true }] });
  const claims = { iss: issuer, aud: 'gateway', client_id: 'ops-app', exp: Date.now() / 1000 + 300 };
  const sign = (changes, header, key = pairs[0].privateKey) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: 'ES384', kid: 'k0', ...header }).sign(key);
  const statusOf = async (token) => (await as(await token).get('/api/queues')).status;
  expect([await statusOf(sign()), await statusOf(sign({ client_id: 'unknown' }))]).toEqual([200, 403]);
  const bad = [
    sign({ iss: 'other' }),
    sign({ aud: 'other' }),
    sign({ exp: 1 }),
    sign({ exp: undefined }),
    sign({}, {}, pairs[1].privateKey),
    sign({}, { alg: 'HS256' }, new Uint8Array(32)),
    new UnsecuredJWT(claims).encode(),
    'a.b.c',
  ];
  expect(await Promise.all(bad.map(statusOf))).toEqual(Array(bad.length).fill(401));
  published = 1;
  await eventually(async () => (await statusOf(sign({}, { kid: 'k1' }, pairs[1].privateKey))) === 200);
  expect(await statusOf(sign())).toBe(401);
});

test('a client certificate counts only when the configured authority issued it', async () => {
  const [ours, theirs] = [authority(), authority()];
  const { certFile, keyFile } = ours.issue('gateway');
  const { url } = await guarded({
    tls: { certFile, keyFile, clientCaFile: ours.caFile },
    clients: [{ name: 'ops', certificate: 'CN=ops', operate: true }],
  });
  const statuses = [ours.issue('ops'), ours.issue('other'), theirs.issue('ops'), {}].map(({ cert, key }) =>
    raw(`${url}/api/queues`, { ca: ours.ca, cert, key }),
  );
  expect(await Promise.all(statuses)).toEqual([200, 401, 401, 401]);
});
