// Stores a request that was refused before its ids were looked up, so that its sender's question can be answered.
import { issueOf, type Issue } from '../fhir/issue.js';
import type { Journal } from '../journal/journal.js';
import type { JournalWrite } from '../journal/records.js';
import type { Assessment } from './assessment/assess.js';
import { claimsIn } from './assessment/claims.js';
import type { Envelope } from './assessment/envelope.js';
import { MESSAGE_BLOB } from './assessment/payloads.js';
import { bodilessWrite, identityOf, rejectedWrite, type Arrival } from './journal-write.js';

export interface Kept {
  write?: JournalWrite;
  /** What the journal threw. The sender gets its refusal all the same. */
  fault?: unknown;
}

export async function keepRefused(
  { journal, config }: { journal: Journal; config: { retention: { rejectedBytes: number } } },
  sender: Pick<Arrival, 'channel' | 'client' | 'trace'> & { permits: (envelope: Envelope) => boolean },
  assessment: Assessment,
  { issues, mayKeepBody }: { issues: readonly Issue[]; mayKeepBody: boolean },
): Promise<Kept> {
  const { channel, client, trace } = sender;
  const body = assessment.blobs.get(MESSAGE_BLOB) ?? new Uint8Array();
  const claims = assessment.envelope ?? claimsIn(body);
  const indexEntries = journal.patientKeys.entriesOf(assessment.patientIdentifiers, assessment);
  const arrival: Arrival = { channel, client, trace, assessment, claims, indexEntries };
  // A body that breaks off before its event or source is not held against its sender.
  const isAnothers = claims?.event !== undefined && claims.source !== '' && !sender.permits(claims);
  let write: JournalWrite;
  if (!mayKeepBody) write = bodilessWrite(arrival, issues);
  else if (isAnothers) write = bodilessWrite(arrival, issues.slice(0, 1).map(withoutText));
  else write = rejectedWrite(arrival, issues, config.retention.rejectedBytes);
  try {
    // With no ids, as none needs to be looked up or locked.
    const identity = { ...identityOf(arrival), headerId: null, bundleId: null };
    return await journal.intake.record(identity, write.message.keptBytes ?? 0, () => ({ write }));
  } catch (fault) {
    return { fault };
  }
}

function withoutText({ rule }: Issue): Issue {
  const message = 'It broke this rule. No more is kept, as its client may not send this event as this source';
  return { ...issueOf('forbidden', message), rule };
}
