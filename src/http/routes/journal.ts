// Reading the journal.
import { z } from 'zod';
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { Issue } from '../../fhir/issue.js';
import { AUDIT_ACTIONS } from '../../journal/audit.js';
import { detailBlob } from '../../journal/deliveries.js';
import { isCallback, type MessageRecord } from '../../journal/records.js';
import { DAY_MS } from '../../journal/rule-counts.js';
import { matchesAny } from '../../messaging/channel.js';
import { MESSAGE_BLOB } from '../../messaging/assessment/payloads.js';
import { audit, auditEventOf } from './audit.js';
import {
  endpoint,
  fhir,
  forbidden,
  json,
  notFound,
  pathParameter,
  refusal,
  type Endpoint,
  type RequestContext,
  type HttpAnswer,
} from '../endpoint.js';
import { formatAskedFor } from '../media-types.js';
import { pageSize, time, word } from '../parameters.js';
import type { Services } from '../services.js';
import {
  messageDetailView,
  messageView,
  ruleCountView,
  viewOfDelivery,
  viewOfMessage,
  type MessageDetailView,
} from './views.js';

const period = {
  since: time.optional(),
  until: time.optional(),
  before: word.optional().describe('The next of the page before'),
  limit: pageSize,
};

const searchQuery = z.strictObject({
  id: word.optional().describe("The journal's id, MessageHeader.id, Bundle.id or a delivery's id"),
  channel: word.optional(),
  event: word.optional(),
  source: word.optional(),
  outcome: messageView.shape.outcome.optional(),
  ...period,
});

export function journalRoutes(services: Services): Endpoint[] {
  const { journal, gateway } = services;
  return [
    endpoint({
      method: 'get',
      path: '/api/messages',
      summary: 'Searches messages, newest first',
      rights: ['operate'],
      query: searchQuery,
      responses: { 200: ['One page', z.object({ messages: z.array(messageView), next: z.string().nullable() })] },
      handle: async ({ query }) => {
        const found = await journal.messages.search({ ...query, limit: query.limit + 1 });
        const page = found.slice(0, query.limit);
        return json({ messages: page.map(viewOfMessage), next: found.length > page.length ? page.at(-1)?.id : null });
      },
    }),
    endpoint({
      method: 'get',
      path: '/api/messages/:id',
      summary: 'A message with its issues, response and deliveries',
      rights: ['operate'],
      responses: { 200: ['The message', messageDetailView], 404: 'No such message' },
      handle: async (context) => {
        const message = await journal.messages.get(pathParameter(context, 'id'));
        if (message === undefined) return notFound('such message');
        // Issues and a consumer's reply can quote patient data.
        await audit(services, context, 'read', `message/${message.id}`);
        return json(await detailOf(services, message));
      },
    }),
    endpoint({
      method: 'get',
      path: '/api/messages/:id/body',
      summary: 'The message as it came, in UTF-8; Accept or _format converts it',
      rights: ['operate', 'consume'],
      responses: { 200: 'The message', 404: 'No such message', 410: 'Its body is not kept' },
      handle: (context) => bodyOf(services, context),
    }),
    endpoint({
      method: 'get',
      path: '/api/rules',
      summary: 'How many messages of each source broke each rule',
      rights: ['operate'],
      query: z.strictObject({
        days: z.coerce.number().int().min(1).max(3660).default(7).describe('Today and the days before it, in UTC'),
      }),
      responses: { 200: ['The counts, largest first', z.object({ counts: z.array(ruleCountView) })] },
      handle: async ({ query }) =>
        json({ counts: await journal.messages.ruleCounts(Date.now() - (query.days - 1) * DAY_MS) }),
    }),
    endpoint({
      method: 'get',
      path: '/api/audit',
      summary: 'The audit trail as FHIR AuditEvents, newest first',
      rights: ['operate'],
      query: z.strictObject({ action: z.enum(AUDIT_ACTIONS).optional(), ...period }),
      responses: { 200: 'A searchset Bundle' },
      handle: async ({ query, request }) => {
        const records = await journal.audit.search(query);
        const self = new URL(gateway.baseUrl + request.originalUrl);
        const next = new URL(self);
        next.searchParams.set('before', records.at(-1)?.id ?? '');
        const link = [
          { relation: 'self', url: self.href },
          ...(records.length === query.limit ? [{ relation: 'next', url: next.href }] : []),
        ];
        const entry = records.map((record) => ({
          fullUrl: `urn:uuid:${record.id}`,
          resource: auditEventOf(record, gateway.name),
          search: { mode: 'match' },
        }));
        return fhir({ resourceType: 'Bundle', type: 'searchset', link, entry: entry.length > 0 ? entry : undefined });
      },
    }),
  ];
}

async function detailOf({ journal: { messages } }: Services, message: MessageRecord): Promise<MessageDetailView> {
  const textOf = async (name: string): Promise<string | undefined> =>
    (await messages.blob(message.id, name))?.toString();
  const deliveries = (await messages.deliveriesOf(message.id)).map(async (delivery) => ({
    ...viewOfDelivery(delivery),
    detail:
      delivery.state === 'dead' || delivery.state === 'discarded' ? await textOf(detailBlob(delivery.id)) : undefined,
  }));
  return {
    ...viewOfMessage(message),
    deliveries: await Promise.all(deliveries),
    issues: JSON.parse((await textOf('issues')) ?? '[]') as Issue[],
    response: JSON.parse((await textOf('response')) ?? 'null'),
    related: (await messages.relatedTo(message.id)).map(viewOfMessage),
  };
}

async function bodyOf(services: Services, context: RequestContext): Promise<HttpAnswer> {
  const { messages } = services.journal;
  const { caller, request } = context;
  const message = await messages.get(pathParameter(context, 'id'));
  if (message === undefined) return notFound('such message');
  if (
    !caller.operate &&
    !(await messages.deliveriesOf(message.id)).some(
      (delivery) => !isCallback(delivery) && matchesAny(caller.consume, delivery.queue),
    )
  ) {
    return forbidden('read a message that was not delivered to its queues');
  }
  const body = await messages.blob(message.duplicateOf ?? message.id, MESSAGE_BLOB);
  if (body === undefined) return refusal(410, 'not-found', "The message's body is past its retention");
  await audit(services, context, 'read', `message/${message.id}/body`);
  const { contentType } = (message.duplicateOf === null ? message : await messages.get(message.duplicateOf)) ?? message;
  const format = formatAskedFor(request);
  const validator = services.channels.find(({ name }) => name === message.channel)?.validator;
  if (
    format === undefined ||
    MEDIA_TYPES[format] === contentType ||
    validator === undefined ||
    message.outcome === 'rejected'
  )
    return { status: 200, contentType, body };
  return { status: 200, contentType: MEDIA_TYPES[format], body: validator.convert(body, format) };
}
