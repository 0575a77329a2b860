// Listing deliveries, and what operators do with dead letters.
import { z } from 'zod';
import { discard, replay, selectionOfMessage, type Replayed } from '../../help-desk/replay.js';
import { endpoint, json, notFound, pathParameter, Refusal, type Endpoint } from '../endpoint.js';
import { auditReason, flag, pageSize, time, withJsonBody, word } from '../parameters.js';
import type { Services } from '../services.js';
import { operatorOf } from './audit.js';
import {
  discardView,
  listedDeliveryView,
  replayView,
  viewOfDelivery,
  type DiscardView,
  type ReplayView,
} from './views.js';

const selection = {
  id: word.optional(),
  queue: word.optional(),
  event: word.optional(),
  since: time.optional(),
  until: time.optional(),
};
const state = z.enum(['dead', 'delivered']);
const dryRun = flag.default(false);
const skipOvertaken = flag
  .default(false)
  .describe('Leave those that a later delivery for the same patient has overtaken');

const replaySelection = z
  .strictObject({ ...selection, state: state.default('dead'), dryRun, skipOvertaken })
  .refine(
    (own) => own.state === 'dead' || (own.id ?? own.queue ?? own.event ?? own.since) !== undefined,
    'to replay what was delivered, give an id, a queue, an event or since',
  );
const replayOfMessage = z.strictObject({
  queue: word.optional(),
  state: state.optional().describe('By default its dead letters, or if all was delivered, all'),
  dryRun,
  skipOvertaken,
});
const discardSelection = z
  .strictObject({
    ...selection,
    state: z.enum(['dead', 'pending']).default('dead'),
    reason: auditReason,
    dryRun,
  })
  .refine((own) => own.dryRun || (own.reason ?? '') !== '', {
    path: ['reason'],
    error: 'say why, for the audit trail',
  })
  .refine((own) => own.state === 'dead' || own.id !== undefined, 'to discard a pending delivery, give its id');

const groupView = z.object({
  queue: z.string(),
  reason: z.string(),
  count: z.number(),
  diedFrom: z.string(),
  diedUntil: z.string(),
  oldest: z.object({ id: z.string(), journalId: z.string() }),
});
const pageView = z.object({
  deliveries: z.array(listedDeliveryView),
  next: z.number().nullable(),
  groups: z
    .array(groupView)
    .optional()
    .describe('On the first page of dead letters: the largest groups that died together, in the queue or in all'),
});

export type DeliveryPageView = z.output<typeof pageView>;

export function deliveryRoutes(services: Services): Endpoint[] {
  const { journal } = services;
  return [
    endpoint({
      method: 'get',
      path: '/api/deliveries',
      summary: 'Lists deliveries, oldest first; by default the dead letters',
      rights: ['operate'],
      query: z.strictObject({
        ...selection,
        state: z.enum(['dead', 'pending', 'delivered', 'discarded']).default('dead'),
        after: z.coerce.number().int().min(0).optional(),
        limit: pageSize,
      }),
      responses: {
        200: ['One page', pageView],
      },
      handle: async ({ query }) => {
        const found = await journal.queues.list(query, query.limit + 1, query.after);
        const page = found.slice(0, query.limit);
        const deliveries = page.map((delivery) => ({
          ...viewOfDelivery(delivery),
          event: delivery.event,
          source: delivery.source,
        }));
        const next = found.length > page.length ? (page.at(-1)?.seq ?? null) : null;
        const isFirstOfDead = query.state === 'dead' && query.after === undefined;
        const groups = (isFirstOfDead ? await journal.queues.deadLetterGroups(query.queue) : undefined)?.map(
          (group) => ({
            ...group,
            diedFrom: new Date(group.diedFrom).toISOString(),
            diedUntil: new Date(group.diedUntil).toISOString(),
          }),
        );
        return json({ deliveries, next, groups } satisfies DeliveryPageView);
      },
    }),
    endpoint({
      method: 'post',
      path: '/api/replay',
      summary: 'Queues a selection of deliveries again, under their own ids',
      rights: ['operate'],
      accepts: replaySelection,
      responses: { 200: ['What was replayed, or would be', replayView] },
      handle: async (context) => {
        const options = await withJsonBody(context, replaySelection);
        if (options instanceof Refusal) return options;
        const { dryRun: isDryRun, skipOvertaken, ...chosen } = options;
        const result = await replay(services, operatorOf(context), chosen, { isDryRun, skipOvertaken });
        return json(viewOfReplay(result, isDryRun));
      },
    }),
    endpoint({
      method: 'post',
      path: '/api/messages/:id/replay',
      summary: "Queues a message's deliveries again, under their own ids",
      rights: ['operate'],
      accepts: replayOfMessage,
      responses: { 200: ['What was replayed, or would be', replayView], 404: 'No such message' },
      handle: async (context) => {
        const options = await withJsonBody(context, replayOfMessage);
        if (options instanceof Refusal) return options;
        const { dryRun: isDryRun, skipOvertaken, ...among } = options;
        const chosen = await selectionOfMessage(journal, pathParameter(context, 'id'), among);
        if (chosen === undefined) return notFound('such message');
        const result = await replay(services, operatorOf(context), chosen, { isDryRun, skipOvertaken });
        return json(viewOfReplay(result, isDryRun));
      },
    }),
    endpoint({
      method: 'post',
      path: '/api/discard',
      summary: 'Gives up a selection of dead letters, or one pending delivery, for good',
      rights: ['operate'],
      accepts: discardSelection,
      responses: { 200: ['What was discarded, or would be', discardView] },
      handle: async (context) => {
        const options = await withJsonBody(context, discardSelection);
        if (options instanceof Refusal) return options;
        const { dryRun: isDryRun, reason, ...chosen } = options;
        const { discarded, queues } = await discard(journal, operatorOf(context), chosen, { isDryRun, reason });
        return json({ discarded, dryRun: isDryRun, queues: Object.fromEntries(queues) } satisfies DiscardView);
      },
    }),
  ];
}

function viewOfReplay({ replayed, overtaken, queues, advice }: Replayed, isDryRun: boolean): ReplayView {
  return { replayed, overtaken, dryRun: isDryRun, queues: Object.fromEntries(queues), advice };
}
