import { z } from 'zod';
import { issueOf } from '../../fhir/issue.js';
import { quote } from '../../fhir/json-value.js';
import type { Obstacles } from '../../journal/help-desk/erasure.js';
import type { MessageRecord } from '../../journal/records.js';
import { contentsOf } from '../../messaging/assessment/contents.js';
import { MESSAGE_BLOB } from '../../messaging/assessment/payloads.js';
import { channelNearest } from '../../messaging/channel.js';
import { emptiedResponse } from '../../messaging/responses/response-message.js';
import {
  endpoint,
  json,
  notFound,
  refusal,
  Refusal,
  RETRY_SOON,
  type Endpoint,
  type HttpAnswer,
  type RequestContext,
} from '../endpoint.js';
import { auditReason, flag, withJsonBody, word } from '../parameters.js';
import type { Services } from '../services.js';
import { audit } from './audit.js';
import { eraseView, type EraseView } from './help-desk-views.js';
import { viewOfMessage } from './views.js';

const MAX_IDS = 500;

const eraseOptions = z
  .strictObject({
    ids: z.array(word, "must be a list of the journal's ids").min(1).max(MAX_IDS),
    reason: auditReason,
    dryRun: flag.default(false),
  })
  .refine(({ dryRun, reason = '' }) => dryRun || reason !== '', {
    path: ['reason'],
    error: 'say why, for the audit trail',
  });

export function eraseRoute(services: Services): Endpoint {
  return endpoint({
    method: 'post',
    path: '/api/erase',
    summary: "Removes messages' bodies, responses, issues and patient keys for good",
    rights: ['operate'],
    accepts: eraseOptions,
    responses: {
      200: ['What was erased, or would be', eraseView],
      404: 'One of the ids names no message; nothing was erased',
      409: 'One of the messages is undelivered or awaits a reply; nothing was erased',
    },
    handle: async (context) => {
      const options = await withJsonBody(context, eraseOptions);
      return options instanceof Refusal ? options : erase(services, context, options);
    },
  });
}

async function erase(
  services: Services,
  context: RequestContext,
  options: z.output<typeof eraseOptions>,
): Promise<HttpAnswer> {
  const { journal, monitor, rabbitMq } = services;
  const { dryRun, reason } = options;
  const named = await journal.messages.search({ among: options.ids, limit: MAX_IDS });
  const unknown = options.ids.find((id) => !named.some((message) => message.id === id));
  if (unknown !== undefined) return notFound(`message with the journal's id ${quote(unknown)}; nothing was erased`);
  // A resend's record holds nothing: its body is the original's.
  const originals = await journal.messages.search({
    among: named.map(({ id, duplicateOf }) => duplicateOf ?? id),
    limit: MAX_IDS,
  });
  const messages = originals.filter(({ erasedAt }) => erasedAt === null);
  const journalIds = messages.map(({ id }) => id);
  const obstacles = await journal.erasure.obstacles(journalIds);
  if (!dryRun && obstacles.size > 0) return conflictOf(obstacles);
  const subject = journalIds.length === 1 ? `message/${journalIds.join()}` : `messages?count=${journalIds.length}`;
  // A dry run shows the patients' identifiers.
  await audit(services, context, dryRun ? 'read' : 'erase', dryRun ? `${subject} (dry run of erase)` : subject, {
    reason: dryRun ? undefined : reason,
    journalIds,
  });
  const rest = {
    copies: await journal.erasure.copiesOf(journalIds),
    mayBeInBroker: rabbitMq === undefined ? 0 : await journal.erasure.countMayBeInBroker(journalIds),
  };
  if (dryRun) {
    const shown: EraseView['messages'] = [];
    for (const message of messages) shown.push(await describe(services, message, obstacles));
    return json({ dryRun, erased: messages.length, messages: shown, ...rest } satisfies EraseView);
  }
  const erased = await journal.erasure.erase(journalIds, emptiedResponse);
  if (typeof erased !== 'number') return conflictOf(erased);
  monitor.log('info', 'erased', { count: erased, client: context.caller.name });
  if (await journal.erasure.wipe()) return json({ dryRun, erased, messages: [], ...rest } satisfies EraseView);
  const advice = `The messages are erased, but a backup or another reader keeps their bytes in SQLite's files. When it has ended, erase these ids again: ${options.ids.join(' ')}`;
  return refusal(503, 'unavailable', advice, RETRY_SOON);
}

function conflictOf(obstacles: Obstacles): Refusal {
  const issues = [...obstacles].map(([id, obstacle]) =>
    issueOf('conflict', `Nothing was erased, because of the message ${id}. ${obstacle}`),
  );
  return new Refusal(409, issues);
}

async function describe(
  { journal, channels }: Services,
  message: MessageRecord,
  obstacles: Obstacles,
): Promise<EraseView['messages'][number]> {
  const channel = channelNearest(channels, message);
  const body = await journal.messages.blob(message.id, MESSAGE_BLOB);
  const { patients, resources } = channel && body ? contentsOf(channel, body) : { patients: [], resources: {} };
  await new Promise(setImmediate);
  return {
    ...viewOfMessage(message),
    patients: patients.map((own) => ({ identifiers: own.map(({ system = '', value }) => `${system}|${value}`) })),
    resources,
    obstacle: obstacles.get(message.id) ?? null,
  };
}
