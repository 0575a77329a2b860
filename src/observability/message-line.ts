import type { Issue } from '../fhir/issue.js';
import { isCallback } from '../journal/records.js';
import type { Channel } from '../messaging/channel.js';
import type { Kept } from '../messaging/keep-refused.js';
import type { Processed } from '../messaging/process-message.js';
import { safeIdOrNull } from '../messaging/safe-id.js';
import type { MessageLine } from './monitor.js';
import { traceIdOf, type Trace } from './trace.js';

/** Only ids, names from the header, and rule ids: an issue's text may quote patient data. */
export function messageLine(
  channel: Channel,
  { client, trace }: { client: string | null; trace: Trace },
  answer: { status: number; processed?: Processed; kept?: Kept; issues?: readonly Issue[] },
  measured: Pick<MessageLine, 'requestId' | 'bytes'> & { startedAt: number },
): MessageLine {
  const { processed, status } = answer;
  const envelope = processed?.assessment.envelope;
  // It also has the ids that could be read from a body which is not a message.
  const stored = (processed ?? answer.kept)?.write?.message;
  const issues = answer.issues ?? (processed?.outcome === 'duplicate' ? [] : (processed?.assessment.issues ?? []));
  const deliveries = processed?.write?.deliveries.filter((delivery) => !isCallback(delivery)) ?? [];
  return {
    requestId: measured.requestId,
    traceId: traceIdOf(trace.traceparent),
    channel: channel.name,
    client,
    source: safeIdOrNull(envelope?.source) ?? (stored?.source === '' ? null : (stored?.source ?? null)),
    event: stored?.event ?? safeIdOrNull(envelope?.event),
    messageId: stored?.headerId ?? safeIdOrNull(envelope?.headerId),
    bundleId: stored?.bundleId ?? safeIdOrNull(envelope?.bundleId),
    journalId: stored?.id ?? null,
    outcome: processed?.outcome ?? (status >= 500 ? 'failed' : 'rejected'),
    status,
    queues: [...new Set(deliveries.map(({ queue }) => queue))],
    rules: [...new Set(issues.filter(({ severity }) => severity !== 'information').map(({ rule }) => rule))],
    bytes: measured.bytes,
    durationMs: Math.round((performance.now() - measured.startedAt) * 100) / 100,
  };
}
