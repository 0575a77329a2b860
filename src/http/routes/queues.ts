// What operators see of queues and do to them.
import { z } from 'zod';
import { reportQueues } from '../../delivery/queue-reports.js';
import { quote } from '../../fhir/json-value.js';
import { republish } from '../../help-desk/republish.js';
import { endpoint, json, notFound, pathParameter, refusal, RETRY_SOON, type Endpoint } from '../endpoint.js';
import type { Services } from '../services.js';
import { audit, operatorOf } from './audit.js';
import { queueView, republishView, viewOfQueue, type RepublishView } from './views.js';

export function queueRoutes(services: Services): Endpoint[] {
  const { journal } = services;
  const pausing = (action: 'pause' | 'resume', summary: string): Endpoint => ({
    method: 'post',
    path: `/api/queues/:queue/${action}`,
    summary,
    rights: ['operate'],
    responses: { 204: 'Done', 404: 'No such queue' },
    handle: async (context) => {
      const queue = pathParameter(context, 'queue');
      if (!(await reportQueues(services)).some(({ name }) => name === queue)) return notFound(`queue ${quote(queue)}`);
      await audit(services, context, action, `queue/${queue}`);
      await journal.queues.setPaused(queue, action === 'pause');
      return { status: 204 };
    },
  });
  return [
    endpoint({
      method: 'get',
      path: '/api/queues',
      summary: 'Each queue and callback with its backlog, its dead letters and what RabbitMQ holds',
      rights: ['operate'],
      responses: { 200: ['The queues', z.object({ queues: z.array(queueView) })] },
      handle: async () => json({ queues: (await reportQueues(services)).map(viewOfQueue) }),
    }),
    pausing('pause', 'Holds back a queue or a callback; messages are still accepted'),
    pausing('resume', 'Lets a paused queue or callback go on'),
    endpoint({
      method: 'post',
      path: '/api/queues/:queue/republish',
      summary: "Publishes again a tracked queue's deliveries that have left RabbitMQ and have no receipt",
      rights: ['operate'],
      responses: {
        200: ['How many go out again', republishView],
        404: 'No such queue',
        409: 'The queue is not tracked, or is paused',
      },
      handle: async (context) => {
        const queue = pathParameter(context, 'queue');
        if (!services.servedQueues.has(queue)) return notFound(`queue ${quote(queue)}`);
        const result = await republish(services, operatorOf(context), queue);
        switch (result.kind) {
          case 'republished':
            return json({ republished: result.count } satisfies RepublishView);
          case 'untracked':
            return refusal(409, 'conflict', `${queue} has no receipts; use fhir-gateway replay --state delivered`);
          case 'paused':
            return refusal(409, 'conflict', `${queue} is paused, so nothing is published; resume it first`);
          case 'uncounted':
            return refusal(503, 'unavailable', `RabbitMQ does not say what ${queue} holds; try again`, RETRY_SOON);
        }
      },
    }),
  ];
}
