import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';

/** A new certificate authority, which can issue certificates for 127.0.0.1 under any name. */
export function authority() {
  const folder = temporaryFolder();
  const make = (name, ...more) => {
    const [certFile, keyFile] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', keyFile];
    execFileSync('openssl', ['req', '-x509', ...key, '-out', certFile, '-days', '2', '-subj', `/CN=${name}`, ...more], {
      stdio: 'ignore',
    });
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  };
  const own = make('authority');
  const leaf = ['-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost', '-addext', 'basicConstraints=CA:FALSE'];
  return {
    caFile: own.certFile,
    ca: own.cert,
    issue: (name) => make(name, '-CA', own.certFile, '-CAkey', own.keyFile, ...leaf),
  };
}
