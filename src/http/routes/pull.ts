import { z } from 'zod';
import { RESPONSE_CODE_HEADER } from '../../amqp/names.js';
import { cutReason } from '../../amqp/reason-text.js';
import { quote } from '../../fhir/json-value.js';
import { isCallback, isCallbackQueue, isHandedOut, type DeliveryRecord, type Outcome } from '../../journal/records.js';
import { NO_END } from '../../journal/deliveries/waiting.js';
import { isDestination } from '../../delivery/ways-out.js';
import { matchesAny } from '../../messaging/channel.js';
import {
  endpoint,
  forbidden,
  json,
  notFound,
  pathParameter,
  refusal,
  Refusal,
  type Endpoint,
  type RequestContext,
  type HttpAnswer,
} from '../endpoint.js';
import { declaredBy } from '../media-types.js';
import { flag, withJsonBody } from '../parameters.js';
import type { Services } from '../services.js';

const MAX_DELIVERIES = 500;
const MAX_WAIT_SECONDS = 60;

const seconds = z.coerce.number().min(0).max(86_400);
const receiveQuery = z.object({
  max: z.coerce.number().int().min(1).default(1).describe(`At most ${MAX_DELIVERIES} are given`),
  wait: seconds.default(0).describe(`Seconds to wait for the first; at most ${MAX_WAIT_SECONDS} are waited`),
  lease: seconds.positive().optional().describe('Seconds until an unsettled delivery is given out again'),
});
const nackOptions = z.strictObject({
  requeue: flag.default(true).describe('false makes it a dead letter at once'),
  invalidReply: flag.optional().describe('With requeue false: the work was done, and its reply was refused'),
  delay: seconds.default(0).describe('Seconds before it is given out again'),
  reason: z.string().optional().describe('Kept with the dead letter'),
  attempt: z.coerce.number().int().optional().describe('As received; refused if the delivery has been given out since'),
});
const heldOptions = z.strictObject({
  attempt: z.coerce
    .number('is required: send the number that came with the delivery')
    .int()
    .min(1)
    .describe('As received; refused if the delivery has been given out since'),
});
const releaseOptions = heldOptions.extend({
  receipt: z
    .string()
    .optional()
    .describe('The header x-fhir-receipt, on a tracked queue. It makes a repeat of this call harmless'),
  reason: z.string().optional().describe("Kept with the delivery's tries, on a tracked queue"),
});
const extendOptions = heldOptions.extend({
  lease: seconds.positive().optional().describe('Seconds from now until it is given out again'),
});
const received = z.object({
  deliveries: z.array(
    z.object({
      id: z.string(),
      headers: z.record(z.string(), z.union([z.string(), z.number()])),
      contentType: z.string(),
      body: z.string(),
      attempt: z.number(),
      expectsReply: z.boolean(),
      leaseSeconds: z.number(),
    }),
  ),
});

export function pullRoutes(services: Services): Endpoint[] {
  const { pull, settler, config } = services;
  const settling = (
    action: string,
    summary: string,
    settle: (delivery: DeliveryRecord, context: RequestContext) => Promise<HttpAnswer>,
  ): Endpoint => ({
    method: 'post',
    path: `/api/deliveries/:id/${action}`,
    summary,
    rights: ['consume'],
    responses: { 204: 'Done', 404: 'No such delivery', 409: 'Not in a state for this' },
    handle: async (context) => {
      const delivery = await services.journal.deliveries.get(pathParameter(context, 'id'));
      if (delivery === undefined || isCallback(delivery)) return notFound('such delivery');
      if (!matchesAny(context.caller.consume, delivery.queue)) return forbidden('settle deliveries of that queue');
      // A lease outlasts a change of the queue's way out.
      return (isLeased(delivery) ? undefined : unlessPulled(services, delivery.queue)) ?? settle(delivery, context);
    },
  });
  return [
    endpoint({
      method: 'post',
      path: '/api/queues/:queue/receive',
      summary: 'Leases deliveries of a queue that does not go through RabbitMQ',
      rights: ['consume'],
      query: receiveQuery,
      responses: {
        200: ['The deliveries, oldest first', received],
        404: 'No such queue',
        409: 'The queue goes through RabbitMQ, or to a destination',
      },
      handle: async (context) => {
        const queue = pathParameter(context, 'queue');
        const { max, wait, lease = config.delivery.leaseSeconds } = context.query;
        if (!matchesAny(context.caller.consume, queue)) return forbidden(`read the queue ${quote(queue)}`);
        if (!services.servedQueues.has(queue) || isCallbackQueue(queue))
          return notFound(`queue ${quote(queue)} in any route`);
        const ask = {
          max: Math.min(max, MAX_DELIVERIES),
          waitMs: Math.min(wait, MAX_WAIT_SECONDS) * 1000,
          leaseMs: Math.ceil(lease * 1000),
        };
        return (
          unlessPulled(services, queue) ??
          json({ deliveries: await pull.receive(queue, ask, context.signal()) } satisfies z.output<typeof received>)
        );
      },
    }),
    settling('ack', 'Acknowledges a delivery', async (delivery) => {
      await settler.acknowledge(delivery, { via: 'pull' });
      return { status: 204 };
    }),
    {
      ...settling('nack', 'Gives a delivery back, or rejects it', async (delivery, context) => {
        const options = await withJsonBody(context, nackOptions);
        if (options instanceof Refusal) return options;
        if (delivery.state !== 'pending') return refusal(409, 'conflict', `The delivery is already ${delivery.state}`);
        if ((options.attempt ?? delivery.attempts) !== delivery.attempts)
          return refusal(409, 'conflict', 'The lease ran out, and the delivery has been given out again');
        const reason = options.reason && cutReason(options.reason);
        const outcome: Outcome = options.requeue
          ? { kind: 'retry', reason, delayMs: Math.ceil(options.delay * 1000) }
          : { kind: 'rejected', reason, as: options.invalidReply === true ? 'invalid-reply' : 'rejected' };
        return ifHeld(await settler.settle(delivery, outcome, { via: 'pull', cause: 'nack' }));
      }),
      accepts: nackOptions,
    },
    {
      ...settling('extend', 'Extends the lease of a delivery', async (delivery, context) => {
        const options = await withJsonBody(context, extendOptions);
        if (options instanceof Refusal) return options;
        const { attempt: attempts, lease = config.delivery.leaseSeconds } = options;
        return ifHeld(await services.journal.deliveries.extend({ ...delivery, attempts }, Math.ceil(lease * 1000)));
      }),
      accepts: extendOptions,
    },
    {
      ...settling('release', 'Gives a delivery back without spending a try', async (delivery, context) => {
        const options = await withJsonBody(context, releaseOptions);
        if (options instanceof Refusal) return options;
        const outcome: Outcome = { kind: 'unavailable', reason: options.reason && cutReason(options.reason) };
        // The next handing-out has the same attempt, as a release spends none.
        const isHeld =
          options.attempt === delivery.attempts && (options.receipt ?? delivery.receipt) === delivery.receipt;
        return ifHeld(isHeld && (await settler.settle(delivery, outcome, { via: 'pull' })));
      }),
      accepts: releaseOptions,
    },
    {
      ...settling(
        'reply',
        `Acknowledges a delivery with a reply: any resource or none, and ${RESPONSE_CODE_HEADER}`,
        (delivery, context) => reply(services, delivery, context),
      ),
      accepts: 'fhir',
    },
  ];
}

function isLeased(delivery: DeliveryRecord): boolean {
  return isHandedOut(delivery) && delivery.availableAt !== NO_END;
}

function ifHeld(wasHeld: boolean): HttpAnswer {
  return wasHeld ? { status: 204 } : refusal(409, 'conflict', 'The delivery has been settled, or given out again');
}

function unlessPulled({ wayOut }: Services, queue: string): HttpAnswer | undefined {
  const { via } = wayOut(queue);
  if (isDestination(via)) return refusal(409, 'conflict', `This queue has via: ${via}, so the gateway delivers it`);
  if (via !== 'rabbitmq') return undefined;
  return refusal(409, 'conflict', 'This queue goes through RabbitMQ; read it there, or give it via: pull');
}

async function reply(services: Services, delivery: DeliveryRecord, context: RequestContext): Promise<HttpAnswer> {
  const { request } = context;
  if (delivery.expectsReply === 0)
    return refusal(409, 'conflict', 'The gateway answers this route itself; acknowledge the delivery instead');
  const body = await context.body();
  if (body instanceof Refusal) return body;
  const declared = body.length === 0 ? {} : declaredBy(request);
  if (declared instanceof Refusal) return declared;
  const result = await services.replies.take(delivery, {
    code: request.get(RESPONSE_CODE_HEADER) ?? 'ok',
    body,
    charset: declared.charset,
  });
  // The lease goes on, so that the consumer can correct its reply.
  if (result.kind === 'invalid') return new Refusal(422, result.issues);
  await services.settler.acknowledge(delivery, { via: 'pull' });
  return { status: 204 };
}
