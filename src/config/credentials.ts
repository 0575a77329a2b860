import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { ConfigSource, KeyPath } from './config-source.js';

/** PEM texts. */
export interface Credentials {
  cert?: string;
  key?: string;
  ca?: string;
}

/** What `openssl x509 -addtrust clientAuth` puts after a certificate: the OID 1.3.6.1.5.5.7.3.2 in two sequences. */
const CLIENT_AUTH_TRUST = Buffer.from('300c300a06082b06010505070302', 'hex');

/** Reads the files that a section names under the given keys, and tries them as TLS will. */
export function readCredentials<Key extends string>(
  source: ConfigSource,
  at: KeyPath,
  section: Partial<Record<NoInfer<Key>, string>>,
  keys: Record<keyof Credentials, Key>,
): Credentials {
  const [cert, key] = [keys.cert, keys.key].map((name) => {
    const written = section[name];
    return written === undefined ? undefined : source.readFile([...at, name], written);
  });
  const check = (name: Key, problem: string, attempt: () => unknown): void => {
    if (!succeeds(attempt)) throw source.mistake([...at, name], problem);
  };
  const ca = readAuthority(source, [...at, keys.ca], section[keys.ca]);
  if (cert === undefined && key === undefined) return { ca };
  if (cert === undefined) throw source.mistake([...at, keys.key], `needs ${keys.cert}`);
  if (key === undefined) throw source.mistake([...at, keys.cert], `needs ${keys.key}`);
  // A secure context alone passes over an empty file, a bad authority and a key of another algorithm.
  check(keys.cert, 'must hold a certificate in PEM form', () => new X509Certificate(cert));
  check(keys.key, 'must hold a private key in PEM form, with no passphrase', () => createPrivateKey(key));
  check(keys.key, `is not the key of the certificate in ${keys.cert}`, () =>
    new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)),
  );
  check(keys.cert, 'cannot be used for TLS: its chain is damaged, or its key or signature is too weak', () =>
    createSecureContext({ cert, key }),
  );
  return { cert, key, ca };
}

export function readAuthority(source: ConfigSource, path: KeyPath, written: string | undefined): string | undefined {
  if (written === undefined) return undefined;
  const ca = source.readFile(path, written);
  if (!succeeds(() => new X509Certificate(ca))) throw source.mistake(path, 'must hold a certificate in PEM form');
  return ca;
}

/** The certificates in a file, with nothing in the place of one that is damaged or cut short. */
export function certificatesIn(pem: string): (X509Certificate | undefined)[] {
  const blocks = pem.match(/-----BEGIN [A-Z0-9 ]*CERTIFICATE-----[^-]*(-----END [A-Z0-9 ]*CERTIFICATE-----)?/g) ?? [];
  return blocks.map((block) => (succeeds(() => new X509Certificate(block)) ? new X509Certificate(block) : undefined));
}

/**
 * Lets an issuing authority be trusted without its root. OpenSSL ends a chain only at a root or at a certificate that
 * is marked as trusted, and Node's TLS server does not pass on `allowPartialTrustChain`.
 */
export function trustedForClients(ca: string): string {
  const all = certificatesIn(ca).filter((certificate) => certificate !== undefined);
  const marked = all
    .filter((certificate) => certificate.ca && !all.some((issuer) => certificate.checkIssued(issuer)))
    .map(({ raw }) =>
      Buffer.concat([raw, CLIENT_AUTH_TRUST])
        .toString('base64')
        .replace(/.{64}(?!$)/g, '$&\n'),
    )
    .map((text) => `-----BEGIN TRUSTED CERTIFICATE-----\n${text}\n-----END TRUSTED CERTIFICATE-----\n`);
  // Of two copies of a certificate, OpenSSL keeps the first.
  return marked.join('') + ca;
}

function succeeds(attempt: () => unknown): boolean {
  try {
    return attempt() !== false;
  } catch {
    return false;
  }
}
