import { randomBytes } from 'node:crypto';
import { hashOfKey } from '../http/callers.js';
import { print, printJson, type Formatted } from './terminal.js';

export function keygen({ encryption, format }: Formatted & { encryption?: boolean }): void {
  const secret = randomBytes(32);
  const key = encryption === true ? secret.toString('base64') : `fgk_${secret.toString('base64url')}`;
  const hash = encryption === true ? undefined : hashOfKey(key);
  if (format === 'json') printJson({ key, hash });
  else if (hash === undefined)
    print(`Keep this key safe: a journal encrypted with it cannot be read without it.\n\n  ${key}`);
  else
    print(
      `Give this key to the client. It is not stored anywhere.\n\n  ${key}\n\nPut its hash under the client in the configuration.\n\n  keys: [${hash}]`,
    );
}
