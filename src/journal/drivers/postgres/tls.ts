// What each sslmode means: https://www.postgresql.org/docs/current/libpq-ssl.html
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import type { Keywords } from './url.js';

/** `verified` checks the certificate's issuer and name, `issuer` only its issuer, and `encrypted` neither. */
export type Protection = 'verified' | 'issuer' | 'encrypted' | 'plain';

export interface TlsPlan {
  /** In the order in which they are tried. */
  protections: Protection[];
  files: { ca?: string; cert?: string; key?: string; crl?: string };
  passphrase?: string;
  warning?: string;
}

/** The driver's own `ssl` parameter. */
const SSL_MODES: Keywords = { '0': 'disable', false: 'disable', 'no-verify': 'no-verify' };

/**
 * The driver verifies fully under nearly every mode, and URLs rely on that. So such a URL tries `verified` first, and
 * only then psql's weaker meaning.
 */
export function tlsPlanOf(own: Keywords, inherited: Keywords, home: string): TlsPlan {
  const keywords = { ...inherited, ...own };
  const { sslrootcert, sslcert, sslkey, sslcrl, sslpassword: passphrase } = keywords;
  const usual = (name: string): string | undefined => [join(home, '.postgresql', name)].find(existsSync);
  const isSystem = sslrootcert === 'system';
  const ca = isSystem ? undefined : (sslrootcert ?? usual('root.crt'));
  const cert = sslcert ?? usual('postgresql.crt');
  const files = { ca, cert, key: sslkey ?? (cert && usual('postgresql.key')), crl: sslcrl };

  const namesFiles = (own.sslrootcert ?? own.sslcert ?? own.sslkey) !== undefined;
  const isDirect = keywords.sslnegotiation === 'direct';
  const bySsl = own.ssl && ((namesFiles ? undefined : SSL_MODES[own.ssl]) ?? 'verify-full');
  // A variable must not turn off the checks that the URL's own files imply.
  const byVariable =
    namesFiles && ['disable', 'no-verify'].includes(inherited.sslmode ?? '') ? undefined : inherited.sslmode;
  const mode = own.sslmode ?? bySsl ?? byVariable ?? (isDirect || isSystem ? 'verify-full' : undefined);
  const isLibpq = own.uselibpqcompat === 'true' && own.sslmode !== undefined;
  const first: Protection[] = isLibpq ? [] : ['verified'];
  const weak = ca === undefined ? 'encrypted' : 'issuer';

  const plan = (...protections: Protection[]): TlsPlan => ({
    protections: protections.filter((protection) => !isDirect || protection !== 'plain' || mode === 'disable'),
    files,
    passphrase,
  });
  if (mode === 'disable') return plan('plain');
  if (isSystem) return plan('verified');
  switch (mode) {
    case undefined:
      return namesFiles ? plan('verified', weak, 'plain') : plan(weak, 'plain');
    case 'allow':
      return plan('verified', 'plain', weak);
    case 'prefer':
      return plan(...first, isLibpq ? 'encrypted' : weak, 'plain');
    case 'require':
      return plan(...first, weak);
    case 'no-verify':
      return plan('encrypted');
    case 'verify-ca':
      // Anyone can have a certificate from a public authority, so there the name must be checked too.
      return ca === undefined ? plan('verified') : plan(...first, 'issuer');
    case 'verify-full':
      return plan('verified');
    default:
      return { ...plan('verified'), warning: `sslmode=${mode} is not known, and is taken as verify-full` };
  }
}

/** The files are read for each connection, so that a renewed certificate needs no restart. */
export function tlsOptionsOf({ files, passphrase }: TlsPlan, protection: Protection): ConnectionOptions | false {
  if (protection === 'plain') return false;
  const read = (file?: string): Buffer | undefined => (file === undefined ? undefined : readFileSync(file));
  return {
    ca: read(files.ca),
    cert: read(files.cert),
    key: read(files.key),
    crl: read(files.crl),
    passphrase,
    ...(protection === 'encrypted' && { rejectUnauthorized: false }),
    ...(protection === 'issuer' && { checkServerIdentity: () => undefined }),
  };
}
