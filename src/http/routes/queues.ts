// What operators see of queues and do to them.
import { z } from 'zod';
import { reportQueues } from '../../delivery/queue-reports.js';
import { quote } from '../../fhir/json-value.js';
import { endpoint, json, notFound, pathParameter, type Endpoint } from '../endpoint.js';
import type { Services } from '../services.js';
import { audit } from './audit.js';
import { queueView, viewOfQueue } from './views.js';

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
  ];
}
