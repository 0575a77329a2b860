// What a sender would be answered now, with nothing stored.
import type { Issue } from '../fhir/issue.js';
import type { Assessment } from './assessment/assess.js';
import type { Channel } from './channel.js';
import { admit, decide, recordArrival, REFUSAL_STATUSES, type FlowDependencies } from './process-message.js';

export interface Checked {
  outcome: 'accepted' | 'duplicate' | 'rejected';
  /** For one that is rejected, the HTTP status. */
  status?: number;
  /** For a duplicate, the message that it repeats. */
  duplicateOf?: string;
  /** The causes of a refusal that the assessment does not have. */
  issues: readonly Issue[];
}

/** It takes the client to have every right, and the queues to have room. */
export async function checkMessage(flow: FlowDependencies, channel: Channel, assessment: Assessment): Promise<Checked> {
  const trace = { traceparent: '', tracestate: null };
  const arrival = admit({ channel, client: null, permits: () => true, trace }, assessment);
  const withRoom = { ...flow, backlog: { admit: () => undefined } };
  const { decision } =
    'kind' in arrival
      ? { decision: arrival }
      : await recordArrival(flow, arrival, (knownIds) => ({
          write: undefined,
          decision: decide(withRoom, arrival, knownIds),
        }));
  if (decision.refusal !== undefined) {
    const issues = decision.issues === assessment.issues ? [] : decision.issues;
    return { outcome: 'rejected', status: REFUSAL_STATUSES[decision.refusal], issues };
  }
  const isDuplicate = decision.write?.message.outcome === 'duplicate';
  return isDuplicate
    ? { outcome: 'duplicate', duplicateOf: decision.journalId, issues: [] }
    : { outcome: 'accepted', issues: [] };
}
