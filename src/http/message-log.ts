import type { Channel } from '../messaging/channel.js';
import { labelOrNull } from '../messaging/safe-id.js';
import type { MessageLine } from '../observability/monitor.js';
import { traceIdOf } from '../observability/trace.js';
import type { Exchange, Reply } from './endpoint.js';

/** Only ids, names from the header, and rule ids: an issue's text may quote patient data. */
export function messageLine(
  channel: Channel,
  { caller, trace }: Exchange,
  reply: Reply,
  measured: Pick<MessageLine, 'requestId' | 'bytes' | 'durationMs'>,
): MessageLine {
  const { processed, status } = reply;
  const envelope = processed?.assessment.envelope;
  const issues = reply.issues ?? (processed?.outcome === 'duplicate' ? [] : (processed?.assessment.issues ?? []));
  const deliveries = processed?.entry?.deliveries.filter(({ url }) => url === null) ?? [];
  return {
    requestId: measured.requestId,
    traceId: traceIdOf(trace.traceparent),
    channel: channel.name,
    client: caller.name,
    source: labelOrNull(envelope?.source),
    event: labelOrNull(envelope?.event),
    messageId: labelOrNull(envelope?.headerId),
    bundleId: labelOrNull(envelope?.bundleId),
    journalId: processed?.entry?.message.id ?? null,
    outcome: processed?.outcome ?? (status >= 500 ? 'failed' : 'rejected'),
    status,
    queues: [...new Set(deliveries.map(({ queue }) => queue))],
    rules: [...new Set(issues.filter(({ severity }) => severity !== 'information').map(({ rule }) => rule))],
    bytes: measured.bytes,
    durationMs: measured.durationMs,
  };
}
