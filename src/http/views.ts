// What the JSON API shows of the journal's records. The OpenAPI description is made from these schemas.
import { z } from 'zod';
import type { QueueState } from '../journal/queues.js';
import { CALLBACK_PREFIX, type DeliveryRecord, type MessageRecord } from '../journal/records.js';
import { traceIdOf } from '../observability/trace.js';

const text = z.string();
const maybe = z.string().nullable();

export const issueView = z.object({
  severity: z.enum(['error', 'warning', 'information']),
  rule: text,
  expression: text,
  message: text,
  element: text.optional(),
  profile: text.optional(),
  waived: z.literal(true).optional(),
  line: z.number().optional(),
  column: z.number().optional(),
});

export const messageView = z.object({
  id: text,
  receivedAt: text,
  channel: text,
  client: maybe,
  source: text,
  event: maybe,
  messageId: maybe,
  bundleId: maybe,
  outcome: z.enum(['accepted', 'duplicate', 'rejected']),
  duplicateOf: maybe,
  responseTo: maybe,
  responseCode: maybe,
  respondedAt: maybe,
  replyDueAt: maybe,
  contentType: text,
  bytes: z.number(),
  hasBody: z.boolean(),
  traceId: text,
});

export const deliveryView = z.object({
  id: text,
  journalId: text,
  queue: text,
  state: z.enum(['waiting', 'pending', 'leased', 'delivered', 'dead']),
  reason: maybe,
  detail: text.optional(),
  attempts: z.number(),
  resourceType: text,
  expectsReply: z.boolean(),
  queuedAt: text,
  settledAt: maybe,
});

export const messageDetailView = messageView.extend({
  issues: z.array(issueView),
  response: z.unknown(),
  deliveries: z.array(deliveryView),
  related: z.array(messageView),
});

export const queueView = z.object({
  name: text,
  kind: z.enum(['queue', 'callback']),
  pending: z.number(),
  oldestSeconds: z.number().nullable(),
  dead: z.number(),
  paused: z.boolean(),
  problem: maybe,
});

export const replayView = z.object({ replayed: z.number(), dryRun: z.boolean(), queues: z.record(text, z.number()) });

export type MessageView = z.output<typeof messageView>;
export type DeliveryView = z.output<typeof deliveryView>;
export type MessageDetailView = z.output<typeof messageDetailView>;
export type QueueView = z.output<typeof queueView>;
export type ReplayView = z.output<typeof replayView>;

function iso(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

export function viewOfMessage(message: MessageRecord): MessageView {
  const {
    id,
    channel,
    client,
    source,
    event,
    bundleId,
    outcome,
    duplicateOf,
    responseTo,
    responseCode,
    contentType,
    bytes,
  } = message;
  return {
    ...{
      id,
      receivedAt: new Date(message.receivedAt).toISOString(),
      channel,
      client,
      source,
      event,
      messageId: message.headerId,
      bundleId,
    },
    ...{
      outcome,
      duplicateOf,
      responseTo,
      responseCode,
      respondedAt: iso(message.respondedAt),
      replyDueAt: iso(message.replyDueAt),
    },
    ...{ contentType, bytes, hasBody: message.hasBody === 1, traceId: traceIdOf(message.traceparent) },
  };
}

export function viewOfDelivery(delivery: DeliveryRecord): DeliveryView {
  const { id, messageId, queue, state, reason, attempts, resourceType, url } = delivery;
  const isLeased = state === 'pending' && url === null && delivery.availableAt > Date.now();
  return {
    ...{ id, journalId: messageId, queue, state: isLeased ? 'leased' : state, reason, attempts, resourceType },
    ...{
      expectsReply: delivery.expectsReply === 1,
      queuedAt: new Date(delivery.queuedAt).toISOString(),
      settledAt: iso(delivery.settledAt),
    },
  };
}

export function viewOfQueue(
  { name, pending, oldestAt, dead, isPaused }: QueueState,
  problem: string | undefined,
): QueueView {
  const oldestSeconds = oldestAt === null ? null : Math.max(0, Math.round((Date.now() - oldestAt) / 1000));
  return {
    name,
    kind: name.startsWith(CALLBACK_PREFIX) ? 'callback' : 'queue',
    pending,
    oldestSeconds,
    dead,
    paused: isPaused,
    problem: problem ?? null,
  };
}
