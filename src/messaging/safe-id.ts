import { createHash } from 'node:crypto';

const MAX_BYTES = 255;
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029]/gu;

/**
 * A sender's id, source or event, made safe for a database, a log line and an AMQP short string. A text that must be
 * changed ends in its hash, so that two different ones stay different.
 */
export function safeId(text: string): string {
  if (text.length <= MAX_BYTES && Buffer.byteLength(text) <= MAX_BYTES && text.search(UNSAFE) === -1) return text;
  const hash = createHash('sha256').update(text, 'utf16le').digest('base64url').slice(0, 22);
  return `${text.slice(0, 64).replace(UNSAFE, '?')}~${hash}`;
}

export function safeIdOrNull(text: string | undefined): string | null {
  return text === undefined ? null : safeId(text);
}
