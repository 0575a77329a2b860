import { reasonOf } from '../observability/monitor.js';

const UNTRUSTED = /self.signed certificate|unable to (verify the first|get local issuer) certificate/;

/** Why a connection failed. OpenSSL's own texts name its source files, and not what to do. */
export function failureText(error: unknown): string {
  const text = reasonOf(error);
  if (UNTRUSTED.test(text)) return `${text}; if its certificate authority is private, name that in caFile`;
  const cause = /SSL routines:[^:]*:([^:]+)/.exec(text)?.[1];
  if (cause === undefined) return text;
  return `TLS failed: ${cause}${/wrong version|packet length/.test(cause) ? '; that port may not use TLS' : ''}`;
}
