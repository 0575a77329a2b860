import type { KnownIds, Prior } from '../journal/records.js';
import type { Payload } from './assessment/payloads.js';

export type ResendKind =
  | { kind: 'process'; payloads: readonly Payload[] }
  | { kind: 'duplicate'; prior: Prior }
  | { kind: 'conflict'; reused: 'MessageHeader.id' | 'Bundle.id' };

/** The duplicate table of docs/senders.md. A message processed a second time goes only where it is owed again. */
export function classifyResend(
  knownIds: KnownIds,
  payloads: readonly Payload[],
  reusedIds: 'reject' | 'accept',
): ResendKind {
  const { sameContent, sameBundle, isHeaderSeen, isBundleSeen } = knownIds;
  if (sameContent === undefined) {
    if (reusedIds === 'accept' || (!isHeaderSeen && !isBundleSeen)) return { kind: 'process', payloads };
    return { kind: 'conflict', reused: isHeaderSeen ? 'MessageHeader.id' : 'Bundle.id' };
  }
  // A try that failed may since have been made good under another Bundle id.
  const prior = sameBundle === undefined || sameBundle.responseCode === 'transient-error' ? sameContent : sameBundle;
  const replying = payloads.filter(({ expectsReply }) => expectsReply);
  if (prior.responseCode === 'transient-error' && replying.length > 0) return { kind: 'process', payloads: replying };

  const isNewBundle = sameBundle === undefined && (!isBundleSeen || reusedIds === 'accept');
  const repeatable = payloads.filter(({ isRepeatable }) => isRepeatable);
  const isOwedAgain = isNewBundle && repeatable.length > 0 && replying.every(({ isRepeatable }) => isRepeatable);
  return isOwedAgain ? { kind: 'process', payloads: repeatable } : { kind: 'duplicate', prior };
}
