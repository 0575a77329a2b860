// Notices a message that this gateway has forwarded, and that has come back. The ids of the deliveries that it has been
// travel in W3C's `tracestate`, so the message itself is not altered: https://www.w3.org/TR/trace-context/#tracestate-header
import type { Journal } from '../journal/journal.js';
import type { Identity, Prior } from '../journal/records.js';

export interface Return {
  prior: Prior;
  /** The delivery that it left as waits for a reply, which would be the answer to this very request. */
  awaitsItself: boolean;
}

const KEY = 'fhirgw=';
/** A value may have 256 characters. */
const MAX_HOPS = 6;
const MAX_MEMBERS = 32;
const MAX_LENGTH = 512;

export function withHop(tracestate: string | null, deliveryId: string): string {
  const hops = [deliveryId, ...hopsIn(tracestate)].slice(0, MAX_HOPS);
  const others = membersOf(tracestate).filter((member) => !member.startsWith(KEY));
  const members = [KEY + hops.join('.'), ...others].slice(0, MAX_MEMBERS);
  while (members.join().length > MAX_LENGTH) members.pop();
  return members.join();
}

/** A message that comes to another channel has not gone round yet. */
export async function returnOf(
  journal: Journal,
  tracestate: string | null,
  { channel, fingerprint }: Identity,
): Promise<Return | undefined> {
  const hops = hopsIn(tracestate);
  for (const delivery of hops.length === 0 ? [] : await journal.deliveries.getEach(hops)) {
    const message = delivery && (await journal.messages.get(delivery.journalId));
    if (message?.channel !== channel || message.fingerprint !== fingerprint) continue;
    const prior = { id: message.id, responseCode: message.responseCode, hasOpenCallback: false };
    return { prior, awaitsItself: delivery?.expectsReply === 1 };
  }
  return undefined;
}

function hopsIn(tracestate: string | null): string[] {
  const own = membersOf(tracestate).find((member) => member.startsWith(KEY));
  return own?.match(/[0-9a-f-]{36}/g)?.slice(0, MAX_HOPS) ?? [];
}

function membersOf(tracestate: string | null): string[] {
  return tracestate?.split(/\s*,\s*/).filter((member) => member !== '') ?? [];
}
