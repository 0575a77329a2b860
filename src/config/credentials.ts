import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { ConfigSource, KeyPath } from './config-source.js';

/** PEM texts. */
export interface Credentials {
  cert?: string;
  key?: string;
  ca?: string;
}

/** Reads the files that a section names under the given keys, and tries them as TLS will. */
export function readCredentials<Key extends string>(
  source: ConfigSource,
  at: KeyPath,
  section: Partial<Record<NoInfer<Key>, string>>,
  keys: Record<keyof Credentials, Key>,
): Credentials {
  const [cert, key, ca] = [keys.cert, keys.key, keys.ca].map((name) => {
    const written = section[name];
    return written === undefined ? undefined : source.readFile([...at, name], written);
  });
  const check = (name: Key, problem: string, attempt: () => unknown): void => {
    if (!succeeds(attempt)) throw source.mistake([...at, name], problem);
  };
  // A secure context alone passes over an empty file, a bad authority and a key of another algorithm.
  if (ca !== undefined) check(keys.ca, 'must hold a certificate in PEM form', () => new X509Certificate(ca));
  if (cert === undefined && key === undefined) return { ca };
  if (cert === undefined) throw source.mistake([...at, keys.key], `needs ${keys.cert}`);
  if (key === undefined) throw source.mistake([...at, keys.cert], `needs ${keys.key}`);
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

function succeeds(attempt: () => unknown): boolean {
  try {
    return attempt() !== false;
  } catch {
    return false;
  }
}
