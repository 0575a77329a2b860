import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { receiver } from './gateway.js';

export async function signingKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  return { privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/** An OAuth 2 server's keys. A test changes `keys`, or sets `answer` to make the server fail. */
export async function tokenIssuer(options = undefined) {
  const key = await signingKey('first');
  const own = { keys: [key.jwk], answer: undefined };
  const { port, requests } = await receiver(() => own.answer ?? [200, {}, JSON.stringify({ keys: own.keys })], options);
  const jwksUrl = `${options === undefined ? 'http' : 'https'}://127.0.0.1:${port}/keys`;
  return Object.assign(own, {
    port,
    requests,
    oauth: { issuer: 'id', audience: 'gateway', jwksUrl },
    sign: (claims = { client_id: 'app' }, { privateKey, jwk } = key, header = { kid: jwk.kid }) =>
      new SignJWT({ iss: 'id', aud: 'gateway', exp: Date.now() / 1000 + 300, ...claims })
        .setProtectedHeader({ alg: 'ES256', ...header })
        .sign(privateKey),
  });
}
