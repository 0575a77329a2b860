// Accepting new messages while stored ones are backfilled to another queue.
import { setTimeout as sleep } from 'node:timers/promises';
import { postJson } from '../src/cli/remote.js';
import type { BackfillView } from '../src/http/routes/help-desk-views.js';
import { interleaved, ratios, shown, withSpread } from './figures.js';
import type { Sample } from './messages.js';
import { throughput, type Contender } from './rig.js';

export const BACKFILL_COLUMNS = [
  'messages/s without',
  '% of that rate with',
  'backfilled/s under load',
  'backfilled/s alone',
  'MB before, and the most in each quarter',
];

const ROUNDS = 5;
const SECONDS = 4;
const MESSAGES_PER_REQUEST = 500;

export interface History {
  since: string;
  until: string;
  count: number;
}

/** Turns of load with and without the backfill alternate. What is left of it then runs alone. */
export async function benchBackfill(
  gateway: Contender,
  sample: Sample,
  { since, until, count }: History,
): Promise<string[]> {
  const { server, queue, history } = gateway;
  const before = server.megabytes;
  const peaks = [0, 0, 0, 0];
  let queued = 0;
  let after: string | null | undefined;
  const backfillWhile = async (goesOn: () => boolean): Promise<number> => {
    const [first, started] = [queued, performance.now()];
    while (after !== null && goesOn()) {
      const options = { queue: `${queue}.history`, since, until, after, limit: MESSAGES_PER_REQUEST };
      const step = await postJson<BackfillView>(server, '/api/backfill', options);
      if (step.stopped !== null) throw new Error(step.stopped);
      const quarter = Math.min(3, Math.floor((4 * queued) / count));
      peaks[quarter] = Math.max(peaks[quarter] ?? 0, server.megabytes);
      queued += step.queued;
      after = step.next;
    }
    const rate = (queued - first) / ((performance.now() - started) / 1000);
    // Its deliveries must not fall in the next turn.
    for (const deadline = Date.now() + 300_000; history.received < queued; await sleep(10))
      if (Date.now() > deadline) throw new Error('The backfill was not delivered');
    return rate;
  };

  const underLoad: number[] = [];
  const [without = [], during] = await interleaved([false, true], ROUNDS, async (isBackfilling) => {
    if (!isBackfilling) return throughput(gateway, sample, SECONDS);
    const end = performance.now() + SECONDS * 1000;
    const [rate, backfilled] = await Promise.all([
      throughput(gateway, sample, SECONDS),
      backfillWhile(() => performance.now() < end),
    ]);
    underLoad.push(backfilled);
    return rate;
  });
  const hasLasted = after !== null;
  const alone = await backfillWhile(() => true);
  if (queued !== count) throw new Error(`The backfill queued ${queued} of ${count}`);
  return [
    withSpread(without),
    hasLasted ? withSpread(ratios(during, without).map((ratio) => 100 * ratio)) : 'it ended before the rounds did',
    withSpread(underLoad),
    shown(alone),
    `${shown(before)}; ${peaks.map(shown).join(', ')}`,
  ];
}
