import { z } from 'zod';
import { issueOf } from '../../fhir/issue.js';
import { quote } from '../../fhir/json-value.js';
import { erase, type ErasePreview, type EraseResult } from '../../help-desk/erase.js';
import type { Obstacles } from '../../journal/help-desk/erasure.js';
import { endpoint, json, notFound, refusal, Refusal, RETRY_SOON, type Endpoint, type HttpAnswer } from '../endpoint.js';
import { auditReason, flag, withJsonBody, word } from '../parameters.js';
import type { Services } from '../services.js';
import { operatorOf } from './audit.js';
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
      if (options instanceof Refusal) return options;
      const { ids, reason, dryRun: isDryRun } = options;
      const dependencies = { ...services, hasBroker: services.rabbitMq !== undefined };
      return answerOf(await erase(dependencies, operatorOf(context), { ids, reason, isDryRun }), ids);
    },
  });
}

function answerOf(result: EraseResult, ids: readonly string[]): HttpAnswer {
  switch (result.kind) {
    case 'unknown-id':
      return notFound(`message with the journal's id ${quote(result.id)}; nothing was erased`);
    case 'blocked':
      return conflictOf(result.obstacles);
    case 'dry-run': {
      const messages = result.previews.map(viewOfPreview);
      return json({ dryRun: true, erased: messages.length, messages, ...result.remains } satisfies EraseView);
    }
    case 'erased':
      return json({ dryRun: false, erased: result.count, messages: [], ...result.remains } satisfies EraseView);
    case 'not-wiped': {
      const advice = `The messages are erased, but a backup or another reader keeps their bytes in SQLite's files. When it has ended, erase these ids again: ${ids.join(' ')}`;
      return refusal(503, 'unavailable', advice, RETRY_SOON);
    }
  }
}

function conflictOf(obstacles: Obstacles): Refusal {
  const issues = [...obstacles].map(([id, obstacle]) =>
    issueOf('conflict', `Nothing was erased, because of the message ${id}. ${obstacle}`),
  );
  return new Refusal(409, issues);
}

function viewOfPreview({ message, patients, resources, obstacle }: ErasePreview): EraseView['messages'][number] {
  return {
    ...viewOfMessage(message),
    patients: patients.map((own) => ({ identifiers: own.map(({ system = '', value }) => `${system}|${value}`) })),
    resources,
    obstacle: obstacle ?? null,
  };
}
