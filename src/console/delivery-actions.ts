// Replaying and discarding, each with its question to the operator.
import type { DiscardView, ReplayView } from '../http/routes/views.js';
import { post } from './api.js';
import { choice, element, field, notify } from './dom.js';
import { counted } from './wording.js';

interface Selection {
  id?: string;
  queue?: string;
  state?: 'dead' | 'delivered';
}

const SKIP = 'Replay the others';

/** Counts first and asks, unless it is one dead letter that nothing has overtaken. */
export async function replay(path: string, selection: Selection, reload: () => Promise<void>): Promise<void> {
  const deliveries = ({ replayed }: ReplayView): string => counted(replayed, 'delivery', 'deliveries');
  const plan = await post<ReplayView>(path, { ...selection, dryRun: true });
  const { overtaken, replayed, queues } = plan;
  const again = selection.state === 'delivered' ? ' They were delivered before, and go again under the same ids.' : '';
  const question = [
    element('p', {}, `Queue ${deliveries(plan)} again, for ${Object.keys(queues).join(', ') || 'no queue'}?${again}`),
    overtaken > 0 &&
      element(
        'p',
        { class: 'warn' },
        `A later delivery for the same patient has overtaken ${replayed === 1 ? 'it' : `${overtaken.toLocaleString()} of them`}. ` +
          'Unless the consumer compares x-fhir-sequence, older data will replace newer.',
      ),
  ];
  const choices = overtaken === 0 ? ['Replay'] : ['Replay anyway', ...(overtaken < replayed ? [SKIP] : [])];
  const chosen = selection.id !== undefined && overtaken === 0 ? 'Replay' : await choice(question, choices);
  if (chosen === undefined) return;
  notify(`Queued ${deliveries(await post<ReplayView>(path, { ...selection, skipOvertaken: chosen === SKIP }))} again.`);
  await reload();
}

export async function discard(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const letters = ({ discarded }: DiscardView): string => counted(discarded, 'dead letter');
  const plan = await post<DiscardView>('discard', { ...selection, dryRun: true });
  const input = element('input', { required: true, pattern: '.*\\S.*', maxlength: 1000, autocomplete: 'off' });
  const question = [
    element(
      'p',
      {},
      `Discard ${letters(plan)} of ${Object.keys(plan.queues).join(', ') || 'no queue'}? What is discarded can never be delivered.`,
    ),
    field('Reason, for the audit trail. Write no patient data here.', input),
  ];
  if ((await choice(question, ['Discard'], input)) === undefined) return;
  notify(`Discarded ${letters(await post<DiscardView>('discard', { ...selection, reason: input.value }))}.`);
  await reload();
}
