import type { DiscardView } from '../../http/routes/views.js';
import { previewLines } from './confirmation.js';
import type { DeliveryOptions } from './replay.js';
import { postJson } from '../remote.js';
import { FAILED, plural, report } from '../terminal.js';

export interface DiscardOptions extends DeliveryOptions {
  reason?: string;
}

export async function discard(options: DiscardOptions): Promise<void> {
  const { delivery: id, queue, event, state, since, until, reason, dryRun, preview } = options;
  if ((id ?? queue ?? event ?? since ?? until ?? options.all) === undefined)
    throw new Error('Say what to discard: --delivery, --queue, --event, --since, --until, or --all dead letters');
  if (reason === undefined && dryRun !== true) throw new Error('Say why with --reason; it goes into the audit trail');
  const result = await postJson<DiscardView>(options, '/api/discard', {
    id,
    queue,
    event,
    state,
    since,
    until,
    reason,
    dryRun,
    preview,
  });
  const lines = Object.entries(result.queues).map(([name, count]) => `  ${name}: ${count}`);
  const headline = `${result.dryRun ? 'Would discard' : 'Discarded'} ${plural(result.discarded, state === 'pending' ? 'pending delivery' : 'dead letter')}`;
  if (result.discarded + result.uncounted === 0 && id !== undefined && state === undefined)
    lines.push('If that delivery is still waiting, add --state pending.');
  report(options, result, [headline, ...lines, ...previewLines(options, result, result.discarded)].join('\n'));
  if (result.discarded === 0) process.exitCode = FAILED;
}
