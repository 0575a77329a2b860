import { setTimeout as sleep } from 'node:timers/promises';
import { RECEIPT_HEADER, RESPONSE_CODE_HEADER } from '../../amqp/names.js';
import { cutReason } from '../../amqp/reason-text.js';
import { backOff, pause } from '../../async/timing.js';
import { MEDIA_TYPES } from '../../fhir/document.js';
import { GatewayError, type GatewayClient } from './gateway-client.js';
import { LeaseKeeper, type Leased } from './lease-keeper.js';
import type { Feed } from '../feed.js';
import { isTracked, type Settlement } from '../received.js';
import { Suspects } from '../suspects.js';
import { ALONE_MS } from '../scheduler.js';

const WAIT_SECONDS = 25;
const SETTLE_TRIES = 8;
/** Time for the gateway to learn that a poll was cut off, as nothing confirms it. */
const HANG_UP_MS = 250;

/** Pulls deliveries from the gateway. */
export async function consumeOverHttp(
  gateway: GatewayClient,
  feed: Feed,
  leaseSeconds: number | undefined,
): Promise<void> {
  const { queue, concurrency, signal, onError } = feed;
  const path = `/api/queues/${encodeURIComponent(queue)}/receive?wait=${WAIT_SECONDS}${leaseSeconds === undefined ? '' : `&lease=${leaseSeconds}`}`;
  const keeper = new LeaseKeeper(gateway, leaseSeconds, onError);
  const suspects = new Suspects();
  const active = new Set<Promise<void>>();
  let pollEnded: Promise<unknown> = Promise.resolve();
  const start = (leased: Leased, isAlone: boolean): Promise<void> => {
    const lease = keeper.keep(leased);
    const work: Promise<void> = feed.scheduler
      .run(leased, { isAlone, ended: signal }, async (slot) => {
        lease.slot = slot;
        // On a tracked queue, the gateway does all waiting.
        const settlement = await (isTracked(leased) ? feed.callOnce(leased, slot) : feed.take(leased, slot));
        slot.calledAt = undefined;
        // Waiting here, and not at the gateway, keeps the delivery ahead of those behind it.
        if (settlement.kind === 'retry' && !isTracked(leased)) await pause(settlement.delayMs, signal);
        // Or what this frees could be leased to the poll that the stop has cut off, and nobody would receive it.
        if (signal.aborted) await pollEnded;
        const latest = await keeper.end(lease);
        if (settlement.kind === 'retry') suspects.clear(latest);
        await settle(gateway, feed, latest, settlement);
      })
      .catch(onError)
      .finally(() => active.delete(work));
    active.add(work);
    return work;
  };
  let failures = 0;
  let takesOneAtATime = false;
  while (!signal.aborted) {
    try {
      const poll = gateway.call(`${path}&max=${takesOneAtATime ? 1 : concurrency - active.size}`, {
        method: 'POST',
        signal,
      });
      pollEnded = poll.catch(() => (signal.aborted ? sleep(HANG_UP_MS) : undefined));
      const answer = await poll;
      failures = 0;
      const fresh = (JSON.parse(answer) as { deliveries: Leased[] }).deliveries.filter(
        (leased) => !keeper.renew(leased),
      );
      const doubtful =
        concurrency === 1 ? [] : fresh.filter((leased) => !isTracked(leased) && suspects.includes(leased));
      for (const leased of fresh) if (!doubtful.includes(leased)) void start(leased, false);
      takesOneAtATime = doubtful.length > 0;
      if (takesOneAtATime) await tryAlone(gateway, feed, doubtful, (leased) => start(leased, true));
      while (active.size >= concurrency) await Promise.race(active);
    } catch (error) {
      if (!(signal.aborted as boolean)) onError(error);
      await pause(backOff(++failures, 200, 5000), signal);
    }
  }
  await Promise.all(active);
  await keeper.close();
}

/** Only one stays in hand, and nothing more is taken while it runs, so that a crash costs no other a try. */
async function tryAlone(
  gateway: GatewayClient,
  feed: Feed,
  suspects: Leased[],
  start: (leased: Leased) => Promise<void>,
): Promise<void> {
  const spare = suspects.slice(1).filter(({ leaseSeconds }) => leaseSeconds !== undefined);
  await Promise.all(spare.map((leased) => settle(gateway, feed, leased, { kind: 'release' }).catch(feed.onError)));
  const work = Promise.all(suspects.filter((leased) => !spare.includes(leased)).map(start));
  await Promise.race([work, sleep(2 * ALONE_MS, undefined, { ref: false })]);
}

async function settle(gateway: GatewayClient, feed: Feed, received: Leased, settlement: Settlement): Promise<void> {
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

function post(gateway: GatewayClient, leased: Leased, settlement: Settlement): Promise<string> {
  const { id, attempt, leaseSeconds } = leased;
  const call = (action: string, body?: string, headers?: Record<string, string>): Promise<string> =>
    gateway.call(`/api/deliveries/${id}/${action}`, { method: 'POST', body, headers });
  switch (settlement.kind) {
    case 'ack':
      return call('ack');
    case 'release':
      // Only a tracked delivery is released with a reason and a receipt, which an older gateway would refuse.
      return call(
        leaseSeconds === undefined ? 'nack' : 'release',
        JSON.stringify({ attempt, reason: settlement.reason, receipt: leased.headers[RECEIPT_HEADER] }),
      );
    case 'retry':
      return call('nack', JSON.stringify({ attempt, reason: cutReason(settlement.reason) }));
    case 'reject':
      return call(
        'nack',
        JSON.stringify({
          attempt,
          requeue: false,
          invalidReply: settlement.invalidReply,
          reason: cutReason(settlement.reason),
        }),
      );
    case 'reply':
      return call('reply', settlement.body, {
        'content-type': MEDIA_TYPES.json,
        [RESPONSE_CODE_HEADER]: settlement.code,
      });
  }
}
