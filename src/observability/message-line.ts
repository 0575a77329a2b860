import type { Issue } from '../fhir/issue.js';
import { isCallback } from '../journal/records.js';
import type { Channel } from '../messaging/channel.js';
import type { Processed } from '../messaging/process-message.js';
import { safeIdOrNull } from '../messaging/safe-id.js';
import type { MessageLine } from './monitor.js';
import { traceIdOf, type Trace } from './trace.js';

/** Only ids, names from the header, and rule ids: an issue's text may quote patient data. */
export function messageLine(
  channel: Channel,
  { client, trace }: { client: string | null; trace: Trace },
  answer: { status: number; processed?: Processed; issues?: readonly Issue[] },
  measured: Pick<MessageLine, 'requestId' | 'bytes'> & { startedAt: number },
): MessageLine {
  const { processed, status } = answer;
  const envelope = processed?.assessment.envelope;
  const issues = answer.issues ?? (processed?.outcome === 'duplicate' ? [] : (processed?.assessment.issues ?? []));
  const deliveries = processed?.write?.deliveries.filter((delivery) => !isCallback(delivery)) ?? [];
  return {
    requestId: measured.requestId,
    traceId: traceIdOf(trace.traceparent),
    channel: channel.name,
    client,
    source: safeIdOrNull(envelope?.source),
    event: safeIdOrNull(envelope?.event),
    messageId: safeIdOrNull(envelope?.headerId),
    bundleId: safeIdOrNull(envelope?.bundleId),
    journalId: processed?.write?.message.id ?? null,
    outcome: processed?.outcome ?? (status >= 500 ? 'failed' : 'rejected'),
    status,
    queues: [...new Set(deliveries.map(({ queue }) => queue))],
    rules: [...new Set(issues.filter(({ severity }) => severity !== 'information').map(({ rule }) => rule))],
    bytes: measured.bytes,
    durationMs: Math.round((performance.now() - measured.startedAt) * 100) / 100,
  };
}
