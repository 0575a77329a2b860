import type { ReplayView } from '../http/routes/views.js';
import { post } from './api.js';
import { confirmed, notify } from './dom.js';
import { counted } from './wording.js';

/** Counts first and asks, unless it is one dead letter. */
export async function replay(
  path: string,
  selection: { id?: string; queue?: string; state?: 'dead' | 'delivered' },
  reload: () => Promise<void>,
): Promise<void> {
  const deliveries = ({ replayed }: ReplayView): string => counted(replayed, 'delivery', 'deliveries');
  if (selection.id === undefined) {
    const plan = await post<ReplayView>(path, { ...selection, dryRun: true });
    const warning =
      selection.state === 'delivered' ? ' They were delivered before, and go again under the same ids.' : '';
    if (
      !(await confirmed(
        `Queue ${deliveries(plan)} again, for ${Object.keys(plan.queues).join(', ') || 'no queue'}?${warning}`,
        'Replay',
      ))
    )
      return;
  }
  notify(`Queued ${deliveries(await post<ReplayView>(path, selection))} again.`);
  await reload();
}
