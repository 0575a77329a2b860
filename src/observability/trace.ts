// W3C trace context: https://www.w3.org/TR/trace-context/
import { randomUUID } from 'node:crypto';

export interface Trace {
  traceparent: string;
  tracestate: string | null;
}

const TRACEPARENT = /^(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-([0-9a-f]{2})(-.*)?$/;

/** The gateway's own span in the caller's trace, or in a new one when the caller gave none that is valid. */
export function continueTrace(traceparent: string | undefined, tracestate: string | undefined): Trace {
  const [, version, traceId, flags = '01', rest] = TRACEPARENT.exec(traceparent ?? '') ?? [];
  const spanId = randomHex().slice(16);
  if (traceId === undefined || (version === '00' && rest !== undefined))
    return { traceparent: `00-${randomHex()}-${spanId}-01`, tracestate: null };
  return {
    traceparent: `00-${traceId}-${spanId}-${flags}`,
    tracestate: /^[ -~]{1,512}$/.exec(tracestate ?? '')?.[0] ?? null,
  };
}

export function traceIdOf(traceparent: string): string {
  return traceparent.slice(3, 35);
}

// randomUUID draws on a buffered source, which makes it much cheaper than randomBytes.
function randomHex(): string {
  return randomUUID().replaceAll('-', '');
}
