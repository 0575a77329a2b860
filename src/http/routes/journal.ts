// Reading the journal.
import { z } from 'zod';
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { Issue } from '../../fhir/issue.js';
import { isProtected } from '../../help-desk/protection.js';
import { brokenRules, successorsOf } from '../../help-desk/rejected-messages.js';
import { V2_MEDIA_TYPE } from '../../hl7v2/listener.js';
import type { AuditRecord } from '../../journal/audit.js';
import { detailBlob } from '../../journal/deliveries/dead-letters.js';
import { reasonsBlob } from '../../journal/deliveries/tries.js';
import { isCallback, type MessageRecord } from '../../journal/records.js';
import { DAY_MS } from '../../journal/messages/rule-counts.js';
import { isWithin, type Scope } from '../../journal/scope.js';
import { matchesAny } from '../../messaging/channel.js';
import { charsetIn, ORIGINAL_BLOB, originalText } from '../../messaging/assessment/original.js';
import { MESSAGE_BLOB } from '../../messaging/assessment/payloads.js';
import { audit } from './audit.js';
import {
  endpoint,
  forbidden,
  json,
  notFound,
  pathParameter,
  refusal,
  type Endpoint,
  type RequestContext,
  type HttpAnswer,
  TO_READ,
} from '../endpoint.js';
import { formatAskedFor } from '../media-types.js';
import { auditReason } from '../parameters.js';
import type { Services } from '../services.js';
import {
  messageDetailView,
  ruleCountView,
  viewOfDelivery,
  viewOfMessage,
  viewOfSuccessor,
  viewsWithin,
  type MessageDetailView,
} from './views.js';
import { ISSUES_BLOB } from '../../messaging/assessment/issue-groups.js';

export function journalRoutes(services: Services): Endpoint[] {
  const { journal } = services;
  return [
    endpoint({
      method: 'get',
      path: '/api/messages/:id',
      summary: 'A message with its issues, response and deliveries',
      rights: TO_READ,
      query: z.object({ reason: auditReason }),
      responses: { 200: ['The message', messageDetailView], 404: 'No such message' },
      handle: async (context) => {
        const message = await journal.messages.get(pathParameter(context, 'id'), context.scope);
        if (message === undefined) return notFound('such message');
        // Issues and a consumer's reply can quote patient data.
        await audit(services, context, 'read', `message/${message.id}`, {
          journalIds: [message.id],
          reason: context.query.reason || undefined,
        });
        return json(await detailOf(services, message, context.scope));
      },
    }),
    endpoint({
      method: 'get',
      path: '/api/messages/:id/body',
      summary: 'The message as it came, in UTF-8; Accept or _format converts it',
      rights: [...TO_READ, 'consume'],
      query: z.object({ reason: auditReason }),
      responses: { 200: 'The message', 404: 'No such message', 410: 'Its body is not kept' },
      handle: (context) => bodyOf(services, context),
    }),
    endpoint({
      method: 'get',
      path: '/api/messages/:id/original',
      summary: 'The bytes of a message that came as HL7 v2',
      rights: TO_READ,
      query: z.strictObject({
        as: z.enum(['bytes', 'text']).default('bytes').describe('text is UTF-8'),
        reason: auditReason,
      }),
      responses: { 200: 'The message', 404: 'No such message, or it came as FHIR', 410: 'Its bytes are not kept' },
      handle: (context) => originalOf(services, context),
    }),
    endpoint({
      method: 'get',
      path: '/api/rules',
      summary: 'How many messages of each source broke each rule',
      rights: TO_READ,
      query: z.strictObject({
        days: z.coerce.number().int().min(1).max(3660).default(7).describe('Today and the days before it, in UTC'),
      }),
      responses: { 200: ['The counts, largest first', z.object({ counts: z.array(ruleCountView) })] },
      handle: async ({ query, scope }) =>
        json({ counts: await brokenRules(services, Date.now() - (query.days - 1) * DAY_MS, scope) }),
    }),
  ];
}

async function detailOf(services: Services, message: MessageRecord, scope: Scope): Promise<MessageDetailView> {
  const { journal } = services;
  const { messages } = journal;
  const textOf = async (name: string): Promise<string | undefined> =>
    (await messages.blob(message.id, name))?.toString();
  const records = await messages.deliveriesOf(message.id);
  const discards = await journal.audit.getEach(records.flatMap(({ discardAuditId }) => discardAuditId ?? []));
  const deliveries = records.map(async (delivery) => ({
    discarded: viewOfDiscard(discards.find(({ id }) => id === delivery.discardAuditId)),
    ...viewOfDelivery(delivery, await textOf(reasonsBlob(delivery.id))),
    detail:
      delivery.state === 'dead' || delivery.state === 'discarded' ? await textOf(detailBlob(delivery.id)) : undefined,
  }));
  const [own = viewOfMessage(message), ...related] = await viewsWithin(messages, scope, [
    message,
    ...(await messages.relatedTo(message.id, scope)),
  ]);
  return {
    ...own,
    isProtected: await isProtected(services, message),
    deliveries: await Promise.all(deliveries),
    issues: JSON.parse((await textOf(ISSUES_BLOB)) ?? '[]') as Issue[],
    // What is left of an erased message's response only answers a resend.
    response: message.erasedAt === null ? JSON.parse((await textOf('response')) ?? 'null') : null,
    related,
    successor: viewOfSuccessor((await successorsOf(services, [message], scope)).get(message.id)),
  };
}

function viewOfDiscard(record: AuditRecord | undefined): MessageDetailView['deliveries'][number]['discarded'] {
  if (record === undefined) return undefined;
  const { at, client, tokenSubject, person, reason } = record;
  return { at: new Date(at).toISOString(), client, tokenSubject, person, reason };
}

async function bodyOf(services: Services, context: RequestContext<{ reason?: string }>): Promise<HttpAnswer> {
  const { messages } = services.journal;
  const { caller, scope, request, query } = context;
  const message = await messages.get(pathParameter(context, 'id'));
  if (message === undefined) return notFound('such message');
  if (
    !isWithin(scope, message) &&
    !(await messages.deliveriesOf(message.id)).some(
      (delivery) => !isCallback(delivery) && matchesAny(caller.consume, delivery.queue),
    )
  ) {
    return scope.length > 0
      ? notFound('such message')
      : forbidden('read a message that was not delivered to its queues');
  }
  const body = await messages.blob(message.duplicateOf ?? message.id, MESSAGE_BLOB);
  const { contentType, erasedAt } =
    (message.duplicateOf === null ? message : await messages.get(message.duplicateOf)) ?? message;
  if (body === undefined) {
    const cause = message.bodyKept === 'none' ? 'was not kept' : 'is past its retention';
    return refusal(410, 'not-found', erasedAt === null ? `The message's body ${cause}` : 'The message was erased');
  }
  await audit(services, context, 'read', `message/${message.id}/body`, {
    journalIds: [message.id, message.duplicateOf ?? message.id],
    reason: query.reason || undefined,
  });
  const format = formatAskedFor(request);
  const validator = services.channels.find(({ name }) => name === message.channel)?.validator;
  if (
    format === undefined ||
    MEDIA_TYPES[format] === contentType ||
    contentType === V2_MEDIA_TYPE ||
    validator === undefined ||
    message.outcome === 'rejected'
  )
    return { status: 200, contentType, body };
  return { status: 200, contentType: MEDIA_TYPES[format], body: validator.convert(body, format) };
}

async function originalOf(
  services: Services,
  context: RequestContext<{ as: 'bytes' | 'text'; reason?: string }>,
): Promise<HttpAnswer> {
  const { messages } = services.journal;
  const named = await messages.get(pathParameter(context, 'id'), context.scope);
  const message = named && (await messages.get(named.duplicateOf ?? named.id));
  if (message === undefined || message.originalType === null) return notFound('such message that came as HL7 v2');
  const { id, originalType } = message;
  const bytes = await messages.blob(id, ORIGINAL_BLOB);
  if (bytes === undefined)
    return refusal(410, 'not-found', "The message's bytes were not kept, are past their retention or were erased");
  await audit(services, context, 'read', `message/${id}/original`, {
    journalIds: [id],
    reason: context.query.reason || undefined,
  });
  return context.query.as === 'text'
    ? { status: 200, contentType: 'text/plain', body: originalText(bytes, originalType) }
    : {
        status: 200,
        contentType: charsetIn(originalType) === undefined ? `${originalType}; charset=latin1` : originalType,
        body: bytes,
      };
}
