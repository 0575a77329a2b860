import type { BackfillView } from '../../http/routes/help-desk-views.js';
import { postJson, type Remote } from '../remote.js';
import { FAILED, plural, Progress, report, type Formatted } from '../terminal.js';

export interface BackfillOptions extends Remote, Formatted {
  queue: string;
  since?: string;
  until?: string;
  dryRun?: boolean;
}

const MESSAGES_PER_REQUEST = 1000;
const SUMMED = ['queued', 'examined', 'expired', 'expectingReply', 'unroutable'] as const;

export async function backfill(options: BackfillOptions): Promise<void> {
  const { queue, since, until, dryRun } = options;
  const ask = (after?: string): Promise<BackfillView> =>
    postJson(options, '/api/backfill', { queue, since, until, dryRun, limit: MESSAGES_PER_REQUEST, after });
  let total = await ask();
  const progress = new Progress(total.examined + total.remaining, 'messages');
  try {
    while (total.next !== null && total.stopped === null) {
      progress.update(total.examined);
      const step = await ask(total.next);
      for (const key of SUMMED) step[key] += total[key];
      total = step;
    }
  } catch (error) {
    // What the earlier requests did is stored, so it is reported with the failure.
    total.stopped = error instanceof Error ? error.message : String(error);
  }
  progress.clear();
  report(options, total, linesOf(total, queue).join('\n'));
  if (total.stopped !== null) process.exitCode = FAILED;
}

function linesOf(result: BackfillView, queue: string): string[] {
  const { dryRun, queued, examined, remaining, stopped } = result;
  const lines = [
    `${dryRun ? 'Would queue' : 'Queued'} ${plural(queued, 'delivery')} on ${queue}, from ${plural(examined, 'message')} examined`,
  ];
  const leftOut: [number, string][] = [
    [result.expired, 'whose body has expired or was erased'],
    [result.expectingReply, 'whose route expects a reply'],
    [result.unroutable, 'for which the route cannot make a delivery'],
  ];
  for (const [count, why] of leftOut) if (count > 0) lines.push(`  Left out ${plural(count, 'message')} ${why}`);
  if (dryRun && queued > 0)
    lines.push(
      'Warning: they go behind what the queue has had already. Older data can then replace newer, unless the consumer compares x-fhir-sequence.',
    );
  if (stopped !== null)
    lines.push(
      `Stopped with ${plural(remaining, 'message')} to go: ${stopped}`,
      'Run the same command again to go on. Nothing is queued twice.',
    );
  return lines;
}
