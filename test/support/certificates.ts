import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';

const LEAF = ['subjectAltName=IP:127.0.0.1,DNS:localhost', 'basicConstraints=CA:FALSE'];
// Only `openssl ca` takes dates in every version, and it needs these settings.
const SETTINGS = `[ca]
default_ca = own
[own]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
policy = any
unique_subject = no
copy_extensions = copy
[any]
commonName = optional
`;

const inDays = (days) => new Date(Date.now() + days * 86_400_000).toISOString().replace(/^20|[-:T]|\.\d+/g, '');

/**
 * A new certificate authority, which can issue certificates for 127.0.0.1 under any name. With a `parent` it is an
 * intermediate one. A certificate is valid between `from` and `until`, in days from now.
 */
export function authority(parent = undefined) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries({ settings: SETTINGS, index: '', serial: '01' }))
    writeFileSync(join(folder, name), text);
  const openssl = (...args) => execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
  let count = 0;
  const make = (signer, name, { subject = `/CN=${name}`, extensions = [], from = -1, until = 365 }) => {
    count++;
    const [certFile, keyFile] = [join(folder, `${count}.crt`), join(folder, `${count}.key`)];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', keyFile];
    const content = ['-utf8', '-subj', subject, ...extensions.flatMap((extension) => ['-addext', extension])];
    if (signer === undefined) openssl('req', '-x509', ...key, ...content, '-days', '3650', '-out', certFile);
    else {
      openssl('req', '-new', ...key, ...content, '-out', 'request');
      openssl(
        ...['ca', '-batch', '-notext', '-preserveDN', '-config', 'settings', '-in', 'request', '-out', certFile],
        ...[
          '-cert',
          signer.certFile,
          '-keyfile',
          signer.keyFile,
          '-startdate',
          inDays(from),
          '-enddate',
          inDays(until),
        ],
      );
    }
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  };
  const own =
    parent === undefined
      ? make(undefined, 'authority', {})
      : make(parent.own, 'intermediate', { extensions: ['basicConstraints=critical,CA:TRUE'] });
  return {
    own,
    caFile: own.certFile,
    ca: own.cert,
    issue: (name, { extensions = [], ...more } = {}) =>
      make(own, name, { ...more, extensions: [...LEAF, ...extensions] }),
  };
}
