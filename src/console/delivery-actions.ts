// Replaying and discarding, each with its question to the operator.
import type { DiscardView, ReplayView } from '../http/routes/views.js';
import { post } from './api.js';
import { choice, element, inform, notify, paragraph } from './dom.js';
import { reasonField } from './fields.js';
import { counted, OVERTAKEN_RISK } from './wording.js';

interface Selection {
  id?: string;
  queue?: string;
  state?: 'dead' | 'delivered' | 'pending';
}

const SKIP = 'Replay the others';

export async function replay(path: string, selection: Selection, reload: () => Promise<void>): Promise<void> {
  const deliveries = ({ replayed }: ReplayView): string => counted(replayed, 'delivery', 'deliveries');
  const plan = await post<ReplayView>(path, { ...selection, dryRun: true });
  const { overtaken, replayed, queues, advice } = plan;
  if (replayed === 0) return inform([element('h2', {}, 'There is nothing to replay'), paragraph(advice)]);
  const again = selection.state === 'delivered' ? ' They were delivered before, and go again under the same ids.' : '';
  const question = [
    element('p', {}, `Queue ${deliveries(plan)} again, for ${Object.keys(queues).join(', ')}?${again}`),
    advice !== undefined && paragraph(advice),
    overtaken > 0 &&
      element(
        'p',
        { class: 'warn' },
        `A later delivery for the same patient has overtaken ${replayed === 1 ? 'it' : `${overtaken.toLocaleString()} of them`}. ` +
          OVERTAKEN_RISK,
      ),
  ];
  const choices = overtaken === 0 ? ['Replay'] : ['Replay anyway', ...(overtaken < replayed ? [SKIP] : [])];
  const chosen = await choice(question, choices);
  if (chosen === undefined) return;
  notify(`Queued ${deliveries(await post<ReplayView>(path, { ...selection, skipOvertaken: chosen === SKIP }))} again.`);
  await reload();
}

export async function discard(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const letters = ({ discarded }: DiscardView): string =>
    selection.state === 'pending'
      ? counted(discarded, 'waiting delivery', 'waiting deliveries')
      : counted(discarded, 'dead letter');
  const plan = await post<DiscardView>('discard', { ...selection, dryRun: true });
  if (plan.discarded === 0) {
    await inform(
      paragraph('There is nothing to discard. It may have been delivered, or a consumer may be working on it.'),
    );
    return reload();
  }
  const { input, label } = reasonField();
  const question = [
    element(
      'p',
      {},
      `Discard ${letters(plan)} of ${Object.keys(plan.queues).join(', ')}? What is discarded can never be delivered.`,
    ),
    label,
  ];
  if ((await choice(question, ['Discard'], input)) === undefined) return;
  notify(`Discarded ${letters(await post<DiscardView>('discard', { ...selection, reason: input.value }))}.`);
  await reload();
}
