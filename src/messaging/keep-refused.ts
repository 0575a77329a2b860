// Stores a request that was refused before its ids were looked up, so that its sender's question can be answered.
import { issueOf } from '../fhir/issue.js';
import type { Journal } from '../journal/journal.js';
import { REQUESTS_SHARE, type JournalWrite } from '../journal/records.js';
import type { Assessment } from './assessment/assess.js';
import { claimsIn } from './assessment/claims.js';
import type { Envelope } from './assessment/envelope.js';
import { MESSAGE_BLOB } from './assessment/payloads.js';
import { identityOf, refusedRequestWrite, rejectedWrite, type Arrival, type Rejection } from './journal-write.js';

export interface Kept {
  write?: JournalWrite;
  /** What the journal threw. The sender gets its refusal all the same. */
  fault?: unknown;
}

export interface EarlyRefusal extends Rejection {
  /** `bodiless` is a request whose body was not read, or whose client may not send it. */
  of: 'content' | 'request' | 'bodiless';
}

export async function keepRefused(
  { journal, config }: { journal: Journal; config: { retention: { rejectedBytes: number } } },
  sender: Pick<Arrival, 'channel' | 'client' | 'trace'> & { permits: (envelope: Envelope) => boolean },
  assessment: Assessment,
  refusal: EarlyRefusal,
): Promise<Kept> {
  const { channel, client, trace } = sender;
  const { rejectedBytes } = config.retention;
  const claims = assessment.envelope ?? claimsIn(assessment.blobs.get(MESSAGE_BLOB) ?? new Uint8Array());
  const indexEntries = journal.patientKeys.entriesOf(assessment.patientIdentifiers, assessment);
  const arrival: Arrival = { channel, client, trace, assessment, claims, indexEntries };
  // A body of which no header can be read is not held against its sender.
  const hasHeader =
    claims !== undefined && (claims === assessment.envelope || claims.event !== undefined || claims.source !== '');
  let write: JournalWrite;
  if (refusal.of === 'bodiless') write = refusedRequestWrite(arrival, refusal, null);
  else if (hasHeader && !sender.permits(claims)) write = refusedRequestWrite(arrival, withoutQuotes(refusal), null);
  else if (refusal.of === 'request') write = refusedRequestWrite(arrival, refusal, rejectedBytes * REQUESTS_SHARE);
  else write = rejectedWrite(arrival, refusal, rejectedBytes);
  try {
    // With no ids, as none needs to be looked up or locked.
    const identity = { ...identityOf(arrival), headerId: null, bundleId: null };
    return await journal.intake.record(identity, write.message.keptBytes ?? 0, () => ({ write }));
  } catch (fault) {
    return { fault };
  }
}

/** An issue of the content can quote the body. */
function withoutQuotes({ of, issues, status }: EarlyRefusal): Rejection {
  if (of !== 'content') return { issues, status };
  const message = 'The body is not a message that can be read. The details are not kept, as its client may not send it';
  return { status, issues: issues.slice(0, 1).map(({ rule }) => ({ ...issueOf('forbidden', message), rule })) };
}
