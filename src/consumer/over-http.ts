import { RESPONSE_CODE_HEADER } from '../amqp/names.js';
import { backOff, pause } from '../async/timing.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import { GatewayError, type GatewayClient } from './gateway-client.js';
import type { Feed, Received, Settlement } from './received.js';

const WAIT_SECONDS = 25;
const SETTLE_TRIES = 8;

/** Pulls deliveries from a gateway that has no broker. */
export async function consumeOverHttp(
  gateway: GatewayClient,
  feed: Feed,
  leaseSeconds: number | undefined,
): Promise<void> {
  const { queue, concurrency, signal, take, onError } = feed;
  const path = `/api/queues/${encodeURIComponent(queue)}/receive?wait=${WAIT_SECONDS}${leaseSeconds === undefined ? '' : `&lease=${leaseSeconds}`}`;
  const active = new Set<Promise<void>>();
  let failures = 0;
  while (!signal.aborted) {
    try {
      const answer = await gateway.call(`${path}&max=${concurrency - active.size}`, { method: 'POST', signal });
      failures = 0;
      for (const received of (JSON.parse(answer) as { deliveries: Received[] }).deliveries) {
        const work: Promise<void> = take(received, { ended: signal, stall: async (wait) => void (await wait()) })
          .then((settlement) => settle(gateway, feed, received, settlement))
          .catch(onError)
          .finally(() => active.delete(work));
        active.add(work);
      }
      if (active.size >= concurrency) await Promise.race(active);
    } catch (error) {
      if (!(signal.aborted as boolean)) onError(error);
      await pause(backOff(++failures, 200, 5000), signal);
    }
  }
  await Promise.all(active);
}

async function settle(gateway: GatewayClient, feed: Feed, received: Received, settlement: Settlement): Promise<void> {
  // Waiting here, and not at the gateway, keeps the delivery ahead of those behind it.
  if (settlement.kind === 'retry') await pause(settlement.delayMs, feed.signal);
  for (let tries = 1; ; tries++) {
    try {
      await post(gateway, received, settlement);
      return;
    } catch (error) {
      const status = error instanceof GatewayError ? error.status : 503;
      if (status === 422) {
        const rejection = { kind: 'reject', reason: (error as Error).message } as const;
        // An older gateway refuses the option that it does not know.
        await post(gateway, received, { ...rejection, invalidReply: true }).catch(() =>
          post(gateway, received, rejection),
        );
      }
      // The work is done, so it is worth outlasting a restart of the gateway to say so.
      if (
        (status < 500 && status !== 429) ||
        tries >= SETTLE_TRIES ||
        !(await pause(backOff(tries, 200, 5000), feed.signal))
      )
        throw error;
    }
  }
}

function post(gateway: GatewayClient, { id, attempt }: Received, settlement: Settlement): Promise<string> {
  const call = (action: string, body?: string, headers?: Record<string, string>): Promise<string> =>
    gateway.call(`/api/deliveries/${id}/${action}`, { method: 'POST', body, headers });
  switch (settlement.kind) {
    case 'ack':
      return call('ack');
    case 'release':
    case 'retry':
      return call('nack', JSON.stringify({ attempt }));
    case 'reject':
      return call(
        'nack',
        JSON.stringify({
          attempt,
          requeue: false,
          invalidReply: settlement.invalidReply,
          reason: settlement.reason.slice(0, 2000),
        }),
      );
    case 'reply':
      return call('reply', settlement.body, {
        'content-type': MEDIA_TYPES.json,
        [RESPONSE_CODE_HEADER]: settlement.code,
      });
  }
}
