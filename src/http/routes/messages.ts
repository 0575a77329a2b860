// The routes of one channel, under one of its paths.
import { z } from 'zod';
import { outcomeOf } from '../../fhir/outcome.js';
import { capabilityStatement, messageDefinitions } from '../../messaging/capability-statement.js';
import { matchesAny, type Channel } from '../../messaging/channel.js';
import { wantsResponse, type Envelope } from '../../messaging/assessment/envelope.js';
import { refused } from '../../messaging/assessment/assess.js';
import { keepRefused } from '../../messaging/keep-refused.js';
import { processMessage, REFUSAL_STATUSES, type Answer, type Submission } from '../../messaging/process-message.js';
import { shownIssues } from '../../messaging/responses/shown-issues.js';
import { maySendOn } from '../../messaging/send-right.js';
import {
  endpoint,
  fhir,
  forbidden,
  notFound,
  pathParameter,
  RETRY_SOON,
  Refusal,
  type Endpoint,
  type RequestContext,
  type HttpAnswer,
} from '../endpoint.js';
import { charsetSentIn, declaredBy, formatAskedFor } from '../media-types.js';
import { word, yesOrNo } from '../parameters.js';
import type { Services } from '../services.js';

const _format = word.optional().describe('json or xml');
const processQuery = z.object({ async: yesOrNo.optional(), 'response-url': z.string().optional(), _format });
const validateQuery = z.object({
  profile: z.union([word, z.array(word)]).optional(),
  strict: yesOrNo.optional(),
  _format,
});

export function messageRoutes(services: Services, channel: Channel, base: string): Endpoint[] {
  return [
    endpoint({
      method: 'post',
      path: `${base}/$process-message`,
      summary: 'Validates, stores and routes a message',
      rights: ['send'],
      channel,
      isMessaging: true,
      query: processQuery,
      accepts: 'fhir',
      responses: {
        200: 'The response message; nothing with async=true, or when the message is itself a response',
        202: "A consumer's reply is still to come; poll Content-Location",
        204: 'The sender waived the response',
        400: 'Unreadable, not a message, or a callback address that is not allowed',
        409: 'A known id with other content',
        422: 'Breaks a rule, matches no route, or lacks its focus',
      },
      handle: (context) => receive(services, channel, base, context),
      keepRefused: async (context, body, refusal) => {
        // A body that is kept is read in full, for its patients. Any other is worth only a look at its start.
        const assessment =
          refusal.of === 'bodiless'
            ? refused('unreadable', [], body)
            : await services.scheduler.assess(channel, body, { charset: charsetSentIn(context.request) });
        return keepRefused(services, senderOf(channel, context), assessment, refusal);
      },
    }),
    endpoint({
      method: 'get',
      path: `${base}/responses/:id`,
      summary: 'The response to a message that was answered with 202',
      rights: ['send'],
      channel,
      responses: {
        200: 'The response message',
        202: 'Still to come',
        204: 'The sender waived this response',
        404: 'No such message',
      },
      handle: (context) => poll(services, channel, base, context),
    }),
    endpoint({
      method: 'post',
      path: `${base}/$validate`,
      summary: 'The same checks with nothing stored',
      rights: ['send', 'operate'],
      channel,
      query: validateQuery,
      accepts: 'fhir',
      responses: { 200: 'An OperationOutcome' },
      handle: async ({ request, query, body }) => {
        const declared = declaredBy(request, channel);
        if (declared instanceof Refusal) return declared;
        const bytes = await body();
        if (bytes instanceof Refusal) return bytes;
        const { issues } = await services.scheduler.preview(channel, bytes, declared, {
          strict: query.strict,
          profiles: [query.profile ?? []].flat(),
        });
        return fhir(outcomeOf(issues));
      },
    }),
    endpoint({
      method: 'get',
      path: `${base}/metadata`,
      summary: "The channel's CapabilityStatement",
      rights: [],
      channel,
      responses: { 200: 'A CapabilityStatement' },
      handle: () => fhir(capabilityStatement(channel, services.gateway)),
    }),
    endpoint({
      method: 'get',
      path: `${base}/MessageDefinition/:id`,
      summary: 'The definition of one event',
      rights: [],
      channel,
      responses: { 200: 'A MessageDefinition', 404: 'No such event' },
      handle: (context) => {
        const definition = messageDefinitions(channel, services.gateway).find(
          ({ id }) => id === pathParameter(context, 'id'),
        );
        return definition === undefined ? notFound('such MessageDefinition; /metadata lists them') : fhir(definition);
      },
    }),
  ];
}

async function receive(
  services: Services,
  channel: Channel,
  base: string,
  context: RequestContext<z.output<typeof processQuery>>,
): Promise<HttpAnswer> {
  const { request, query } = context;
  const declared = declaredBy(request, channel);
  if (declared instanceof Refusal) return declared;
  const body = await context.body();
  if (body instanceof Refusal) return body;
  const submission: Submission = Object.assign(senderOf(channel, context), {
    isAsync: query.async,
    responseUrl: query['response-url'],
    format: formatAskedFor(request),
    replyWaitSignal: /\brespond-async\b/i.test(request.get('prefer') ?? '') ? undefined : context.signal,
  });
  const processed = await processMessage(services, submission, body, declared);
  if (processed.fault !== undefined) services.monitor.fault('journal', processed.fault);
  const { answer } = processed;
  const shown = answer.kind === 'refused' ? { ...answer, issues: shownIssues(channel, answer.issues) } : answer;
  // The log names every rule that was broken, whatever the sender is shown.
  const issues = answer.kind === 'refused' ? answer.issues : undefined;
  return Object.assign(httpAnswerOf(shown, services, base, context), { format: declared.format, processed, issues });
}

function senderOf(channel: Channel, { caller, trace }: RequestContext): Submission {
  return { channel, client: caller.name, permits: (envelope) => maySendOn(caller, channel, envelope), trace };
}

function httpAnswerOf(answer: Answer, { config }: Services, base: string, { request }: RequestContext): HttpAnswer {
  switch (answer.kind) {
    case 'response':
      return fhir(answer.response);
    case 'acknowledged':
      return { status: 200 };
    case 'waived':
      return { status: 204 };
    case 'awaiting': {
      const origin = config.publicUrl ?? `${request.protocol}://${request.host}`;
      return {
        status: 202,
        headers: { 'Content-Location': `${origin}${base}/responses/${answer.journalId}`, 'Retry-After': '1' },
      };
    }
    case 'refused':
      return new Refusal(
        REFUSAL_STATUSES[answer.refusal],
        answer.issues,
        answer.refusal === 'unavailable' ? RETRY_SOON : undefined,
      );
  }
}

async function poll(services: Services, channel: Channel, base: string, context: RequestContext): Promise<HttpAnswer> {
  const { journal, replies } = services;
  const { caller } = context;
  const message = await journal.messages.get(pathParameter(context, 'id'));
  if (message?.channel !== channel.name || (message.responseCode ?? message.replyDueAt) === null)
    return notFound('such response');
  const isOwn =
    (caller.name === null || (message.client ?? caller.name) === caller.name) &&
    matchesAny(caller.send?.sources ?? [], message.source);
  if (!isOwn) return forbidden("read another sender's response");
  const stored = await replies.responseTo(message.id, 0);
  if (stored === undefined) return httpAnswerOf({ kind: 'awaiting', journalId: message.id }, services, base, context);
  const envelope = await journal.messages.blob(message.id, 'envelope');
  if (envelope !== undefined && !wantsResponse(JSON.parse(envelope.toString()) as Envelope, stored.code))
    return { status: 204 };
  return { ...fhir(stored.response), format: message.contentType.endsWith('xml') ? 'xml' : 'json' };
}
