// Replaying and discarding. Each asks the operator about a dry run, and is then held to that.
import type { DiscardView, ReplayView } from '../../http/routes/views.js';
import { post } from '../api.js';
import { confirmAct, inform, whileChecking, type Act } from '../dialogs.js';
import { element, paragraph, type Content } from '../dom.js';
import { reasonField } from '../fields.js';
import { counted, deliveries, OVERTAKEN_RISK, uncountedNote } from '../wording.js';

interface Selection {
  id?: string;
  queue?: string;
  state?: 'dead' | 'delivered' | 'pending';
}

type Finding = ReplayView['findings'][number];

const FINDINGS: Record<Finding['kind'], string> = {
  delivered: 'Deliveries that have gone out',
  dead: 'Dead letters',
  pending: 'Deliveries that are still waiting, and need no replay',
  discarded: 'Deliveries that an operator has discarded',
  expired: 'Deliveries whose body is past its retention',
  erased: 'Deliveries whose body was erased',
  'never-queued': 'Messages that the queue never got, which Backfill can send',
  rejected: 'Rejected messages, which have no deliveries',
};

export async function replay(path: string, selection: Selection, reload: () => Promise<void>): Promise<void> {
  const plan = await whileChecking(post<ReplayView>(path, { ...selection, dryRun: true }));
  const { overtaken, replayed, queues, preview } = plan;
  if (replayed === 0) {
    await reload();
    return inform([element('h2', {}, 'There is nothing to replay'), findingsOf(plan)]);
  }
  const which = replayed === 1 ? 'it' : `${overtaken.toLocaleString()} of them`;
  const question = [
    element('h2', {}, `Replay ${deliveries(replayed)} to ${Object.keys(queues).join(', ')}?`),
    selection.state === 'delivered' && paragraph('What has gone out before goes again under the same id.'),
    overtaken > 0 &&
      paragraph(`A later delivery for the same patient has overtaken ${which}. ${OVERTAKEN_RISK}`, 'warn'),
  ];
  const replaying =
    (skipOvertaken: boolean): Act =>
    async () => {
      const done = await post<ReplayView>(path, { ...selection, preview, skipOvertaken });
      const expected = replayed - (skipOvertaken ? overtaken : 0);
      const result = `Replayed ${deliveries(done.replayed)}`;
      if (done.replayed === expected && done.uncounted === 0) return `${result}.`;
      const isOvertaken = `Left out, because a later delivery for the same patient has gone first: ${deliveries(done.skipped)}.`;
      return [
        element('h2', {}, result),
        done.skipped > 0 && paragraph(isOvertaken, 'warn'),
        goneNote(replayed - done.replayed - done.skipped),
        uncountedNote(done.uncounted),
      ];
    };
  const acts: Record<string, Act> = { [overtaken === 0 ? 'Replay' : 'Replay anyway']: replaying(false) };
  if (overtaken > 0 && overtaken < replayed) acts['Replay the others'] = replaying(true);
  return confirmAct(question, acts, reload);
}

export async function discard(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const letters = (count: number): string =>
    selection.state === 'pending'
      ? counted(count, 'waiting delivery', 'waiting deliveries')
      : counted(count, 'dead letter');
  const plan = await whileChecking(post<DiscardView>('discard', { ...selection, dryRun: true }));
  const { discarded, queues, preview } = plan;
  if (discarded === 0) {
    await reload();
    return inform([
      element('h2', {}, 'There is nothing to discard'),
      paragraph('It has changed since the page was read.'),
    ]);
  }
  const { input, label } = reasonField();
  const question = [
    element('h2', {}, `Discard ${letters(discarded)} of ${Object.keys(queues).join(', ')}?`),
    paragraph('What is discarded can never be delivered.'),
    selection.state === 'pending' && paragraph('A copy that RabbitMQ or a consumer already has is not called back.'),
    label,
  ];
  const act: Act = async () => {
    const done = await post<DiscardView>('discard', { ...selection, preview, reason: input.value });
    const result = `Discarded ${letters(done.discarded)}`;
    if (done.discarded === discarded && done.uncounted === 0) return `${result}.`;
    return [element('h2', {}, result), goneNote(discarded - done.discarded), uncountedNote(done.uncounted)];
  };
  return confirmAct(question, { Discard: act }, reload);
}

function goneNote(count: number): Content {
  return count > 0 && paragraph(`${deliveries(count)} that you confirmed had been dealt with in the meantime.`);
}

function findingsOf({ findings }: ReplayView): Content {
  const itemOf = ({ kind, count, isAtLeast }: Finding): HTMLElement =>
    element('li', {}, `${FINDINGS[kind]}: ${isAtLeast ? 'at least ' : ''}`, count, '.');
  return findings.length > 0 && [paragraph('The journal has these instead:'), element('ul', {}, findings.map(itemOf))];
}
