// What operators see of queues and do to them.
import { z } from 'zod';
import { quote } from '../../fhir/json-value.js';
import type { DeliverySelection } from '../../journal/queues.js';
import { audit } from './audit.js';
import {
  endpoint,
  json,
  notFound,
  pathParameter,
  Refusal,
  type Endpoint,
  type RequestContext,
  type HttpAnswer,
} from '../endpoint.js';
import { flag, pageSize, time, withJsonBody, word } from '../parameters.js';
import type { Services } from '../services.js';
import { listedDeliveryView, queueView, replayView, viewOfDelivery, viewOfQueue, type ReplayView } from './views.js';

const selection = {
  id: word.optional(),
  queue: word.optional(),
  event: word.optional(),
  since: time.optional(),
  until: time.optional(),
};
const state = z.enum(['dead', 'delivered']);
const dryRun = flag.default(false);

const replaySelection = z
  .strictObject({ ...selection, state: state.default('dead'), dryRun })
  .refine(
    (own) => own.state === 'dead' || (own.id ?? own.queue ?? own.event ?? own.since) !== undefined,
    'to replay what was delivered, give an id, a queue, an event or since',
  );
const replayOfMessage = z.strictObject({
  queue: word.optional(),
  state: state.optional().describe('By default its dead letters, or if all was delivered, all'),
  dryRun,
});

export function queueRoutes(services: Services): Endpoint[] {
  const { journal, queueNames, rabbitMq } = services;
  const pausing = (action: 'pause' | 'resume', summary: string): Endpoint => ({
    method: 'post',
    path: `/api/queues/:queue/${action}`,
    summary,
    rights: ['operate'],
    responses: { 204: 'Done', 404: 'No such queue' },
    handle: async (context) => {
      const queue = pathParameter(context, 'queue');
      if (!(await journal.queues.states(queueNames)).some(({ name }) => name === queue))
        return notFound(`queue ${quote(queue)}`);
      await audit(services, context, action, `queue/${queue}`);
      await journal.queues.setPaused(queue, action === 'pause');
      return { status: 204 };
    },
  });
  return [
    endpoint({
      method: 'get',
      path: '/api/queues',
      summary: 'Each queue and callback with its backlog and dead letters',
      rights: ['operate'],
      responses: { 200: ['The queues', z.object({ queues: z.array(queueView) })] },
      handle: async () =>
        json({
          queues: (await journal.queues.states(queueNames)).map((own) =>
            viewOfQueue(own, rabbitMq?.problemOf(own.name)),
          ),
        }),
    }),
    pausing('pause', 'Holds back a queue or a callback; messages are still accepted'),
    pausing('resume', 'Lets a paused queue or callback go on'),
    endpoint({
      method: 'get',
      path: '/api/deliveries',
      summary: 'Lists deliveries, oldest first; by default the dead letters',
      rights: ['operate'],
      query: z.strictObject({
        ...selection,
        state: z.enum(['dead', 'pending', 'delivered']).default('dead'),
        after: z.coerce.number().int().min(0).optional(),
        limit: pageSize,
      }),
      responses: {
        200: [
          'One page',
          z.object({
            deliveries: z.array(listedDeliveryView),
            next: z.number().nullable(),
          }),
        ],
      },
      handle: async ({ query }) => {
        const found = await journal.queues.list(query, query.limit + 1, query.after);
        const page = found.slice(0, query.limit);
        const deliveries = page.map((delivery) => ({
          ...viewOfDelivery(delivery),
          event: delivery.event,
          source: delivery.source,
        }));
        return json({ deliveries, next: found.length > page.length ? page.at(-1)?.seq : null });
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
        return options instanceof Refusal ? options : replay(services, context, options);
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
        const message = await journal.messages.get(pathParameter(context, 'id'));
        if (message === undefined) return notFound('such message');
        const journalId = message.duplicateOf ?? message.id;
        // Judged by what is not delivered, so that asking twice does not go on to repeat the queues that were fine.
        const isTroubled = (await journal.messages.deliveriesOf(journalId)).some(
          (delivery) => delivery.state !== 'delivered',
        );
        return replay(services, context, {
          ...options,
          journalId,
          state: options.state ?? (isTroubled ? 'dead' : 'delivered'),
        });
      },
    }),
  ];
}

async function replay(
  services: Services,
  context: RequestContext,
  { dryRun: isDryRun, ...chosen }: DeliverySelection & { dryRun: boolean },
): Promise<HttpAnswer> {
  const terms = Object.entries(chosen).map(([key, value]): [string, string] => [
    // Readers of the audit trail know it by this name.
    key === 'journalId' ? 'messageId' : key,
    typeof value === 'number' ? new Date(value).toISOString() : value,
  ]);
  if (!isDryRun) await audit(services, context, 'replay', `deliveries?${new URLSearchParams(terms).toString()}`);
  const counts = await services.journal.queues.replay(chosen, isDryRun);
  const replayed = [...counts.values()].reduce((sum, count) => sum + count, 0);
  return json({ replayed, dryRun: isDryRun, queues: Object.fromEntries(counts) } satisfies ReplayView);
}
