import { randomBytes } from 'node:crypto';
import { hashOfKey } from '../http/access/callers.js';
import { report, type Formatted } from './terminal.js';

export function keygen({ encryption, webhook, format }: Formatted & { encryption?: boolean; webhook?: boolean }): void {
  const secret = randomBytes(32);
  if (webhook === true) {
    const key = `whsec_${secret.toString('base64')}`;
    report({ format }, { key }, `Put this under the destination's secrets, and give it to the receiver.\n\n  ${key}`);
    return;
  }
  const key = encryption === true ? secret.toString('base64') : `fgk_${secret.toString('base64url')}`;
  const hash = encryption === true ? undefined : hashOfKey(key);
  const text =
    hash === undefined
      ? `Keep this key safe: a journal encrypted with it cannot be read without it.\n\n  ${key}`
      : `Give this key to the client. It is not stored anywhere.\n\n  ${key}\n\nPut its hash under the client in the configuration.\n\n  keys: [${hash}]`;
  report({ format }, { key, hash }, text);
}
