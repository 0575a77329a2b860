// Running rejected messages through the flow again.
import { z } from 'zod';
import { selectionSubject } from '../../help-desk/audit.js';
import { isError, type Issue } from '../../fhir/issue.js';
import { assessorOf, assessStoredV2 } from '../../hl7v2/assess-v2.js';
import type { MessageRecord } from '../../journal/records.js';
import { breachesOf } from '../../messaging/journal-write.js';
import { maySendOn } from '../../messaging/send-right.js';
import {
  reprocess,
  REPROCESS_REFUSALS,
  type Reprocessed,
  type ReprocessOptions,
  type ReprocessRefusal,
} from '../../help-desk/reprocess.js';
import {
  endpoint,
  json,
  notFound,
  pathParameter,
  refusal,
  Refusal,
  RETRY_SOON,
  type Endpoint,
  type HttpAnswer,
  type RequestContext,
} from '../endpoint.js';
import { flag, time, withJsonBody, word } from '../parameters.js';
import type { Services } from '../services.js';
import { audit } from './audit.js';
import { reprocessedView, reprocessView, type ReprocessedView, type ReprocessView } from './help-desk-views.js';

const ofOne = z.strictObject({
  dryRun: flag.default(false),
  skipOvertaken: flag.default(false).describe('Leave those that a later message for the same patient has overtaken'),
});
const ofSelection = ofOne.extend({
  rule: word.optional().describe('Only those that this rule rejected'),
  element: word.optional().describe('Only those rejected at this element, as GET /api/rules gives it'),
  channel: word.optional(),
  source: word.optional(),
  event: word.optional(),
  since: time.optional(),
  until: time.optional(),
});

const MAX_NAMED = 100;
const GONE: readonly ReprocessRefusal[] = ['erased', 'expired', 'cut-short'];

export function reprocessRoutes(services: Services): Endpoint[] {
  return [
    endpoint({
      method: 'post',
      path: '/api/messages/:id/reprocess',
      summary: "Runs a rejected message through today's configuration, as its original client",
      rights: ['operate'],
      accepts: ofOne,
      responses: {
        200: ['What came of it, or would', reprocessedView],
        404: 'No such message',
        409: 'It was not rejected, or its channel or its right to be sent has gone',
        410: 'Its body was cut short, has expired or was erased',
      },
      handle: (context) => reprocessOne(services, context),
    }),
    endpoint({
      method: 'post',
      path: '/api/reprocess',
      summary: 'Reprocesses a selection of rejected messages, in order of arrival',
      rights: ['operate'],
      accepts: ofSelection,
      responses: { 200: ['What came of them, or would', reprocessView] },
      handle: async (context) => {
        const options = await withJsonBody(context, ofSelection);
        return options instanceof Refusal ? options : json(await reprocessSelection(services, context, options));
      },
    }),
  ];
}

async function reprocessOne(services: Services, context: RequestContext): Promise<HttpAnswer> {
  const options = await withJsonBody(context, ofOne);
  if (options instanceof Refusal) return options;
  const { dryRun, skipOvertaken } = options;
  const message = await services.journal.messages.get(pathParameter(context, 'id'));
  if (message === undefined) return notFound('such message');
  // A dry run shows the issues, which can quote patient data.
  await audit(services, context, dryRun ? 'read' : 'reprocess', `message/${message.id}`, { journalIds: [message.id] });
  const result = await run(services, message, { isDryRun: dryRun, skipOvertaken });
  if (typeof result === 'string')
    return GONE.includes(result)
      ? refusal(410, 'not-found', REPROCESS_REFUSALS[result])
      : refusal(409, 'conflict', REPROCESS_REFUSALS[result]);
  const { outcome, journalId = null, isOvertaken, queues, issues } = result;
  if (outcome === 'unavailable') return new Refusal(503, issues, RETRY_SOON);
  return json({
    dryRun,
    outcome,
    journalId,
    overtaken: isOvertaken,
    queues,
    issues: [...issues],
  } satisfies ReprocessedView);
}

async function reprocessSelection(
  services: Services,
  context: RequestContext,
  { dryRun, skipOvertaken, ...selection }: z.output<typeof ofSelection>,
): Promise<ReprocessView> {
  const { journal } = services;
  const auditId = dryRun
    ? undefined
    : await audit(services, context, 'reprocess', selectionSubject('messages', selection));
  const signal = context.signal();
  const counts = { selected: 0, accepted: 0, overtaken: 0, skipped: 0, duplicate: 0, corrected: 0, rejected: 0 };
  const refused = new Map<ReprocessRefusal, number>();
  // A dry run stores nothing, so it must itself know a sender's second try of the same message.
  const passed = new Set<string>();
  const attention: ReprocessView['attention'] = [];
  let stopped: string | null = null;
  for await (const message of journal.rejections.select(selection)) {
    if (signal.aborted) stopped = 'The gateway is stopping, or the caller has gone';
    if (stopped !== null) break;
    if (!(await wasRejectedBy(services, message, selection))) continue;
    const result = await run(services, message, { isDryRun: dryRun, skipOvertaken });
    if (typeof result === 'string') refused.set(result, (refused.get(result) ?? 0) + 1);
    else if (result.outcome === 'unavailable') stopped = result.issues[0]?.message ?? 'The backlog is full';
    else if (dryRun && passed.has(result.content)) counts.duplicate++;
    else {
      counts[result.outcome]++;
      if (result.isOvertaken) counts.overtaken++;
      if (result.outcome === 'accepted' && auditId === undefined) passed.add(result.content);
      else if (result.outcome === 'accepted' && auditId !== undefined) await journal.audit.link(auditId, [message.id]);
    }
    if (stopped === null) counts.selected++;
    const reason = concernAbout(result);
    if (reason !== undefined && attention.length < MAX_NAMED) attention.push({ id: message.id, reason });
  }
  const causes = [...refused].map(([cause, count]) => ({ cause, reason: REPROCESS_REFUSALS[cause], count }));
  return { dryRun, ...counts, refused: causes, attention, stopped };
}

/** Rule ids only, as a dry run of a selection is not audited as a reading. */
function concernAbout(result: Reprocessed | ReprocessRefusal): string | undefined {
  if (typeof result === 'string') return result;
  if (result.outcome !== 'rejected') return result.isOvertaken ? 'overtaken' : undefined;
  return `rejected by ${[...new Set(result.issues.filter(isError).map(({ rule }) => rule))].join(', ')}`;
}

/** One whose issues have expired may have been, and is then refused as expired. */
async function wasRejectedBy(
  { journal }: Services,
  { id }: MessageRecord,
  { rule, element }: { rule?: string; element?: string },
): Promise<boolean> {
  const stored = (rule ?? element) === undefined ? undefined : await journal.messages.blob(id, 'issues');
  await new Promise(setImmediate);
  return (
    stored === undefined ||
    breachesOf(JSON.parse(stored.toString()) as Issue[], 'refused').some(
      (breach) =>
        breach.effect === 'refused' &&
        breach.rule === (rule ?? breach.rule) &&
        breach.element === (element ?? breach.element),
    )
  );
}

async function run(
  services: Services,
  message: MessageRecord,
  options: ReprocessOptions,
): Promise<Reprocessed | ReprocessRefusal> {
  const { clients } = services.config;
  const result = await reprocess(
    {
      ...services,
      convert: ({ listener: name, originalType }, bytes) => {
        const listener = services.config.hl7v2.find((own) => own.name === name);
        return listener && assessStoredV2(assessorOf(services), services.channels, listener, bytes, originalType ?? '');
      },
      permits: (name, channel, envelope) => {
        // What was sent while no clients were configured has no rights to lose.
        if (name === null || clients.length === 0) return true;
        return maySendOn(clients.find((client) => client.name === name) ?? {}, channel, envelope);
      },
    },
    message,
    options,
  );
  if (typeof result !== 'string' && result.outcome === 'accepted' && !options.isDryRun) {
    const { journalId, queues } = result;
    services.monitor.log('info', 'reprocessed', {
      journalId,
      reprocessOf: message.id,
      channel: message.channel,
      queues,
    });
  }
  return result;
}
