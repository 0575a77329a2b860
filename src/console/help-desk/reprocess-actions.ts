// Reprocessing rejected messages, each time after a dry run and a question to the operator.
import type { ReprocessedView, ReprocessView } from '../../http/routes/help-desk-views.js';
import { ApiError, post } from '../api.js';
import { choice, element, hashOf, inform, link, notify, paragraph, type Content } from '../dom.js';
import { issueList } from '../issue-views.js';
import { counted, omissions, OVERTAKEN_RISK } from '../wording.js';

interface Selection {
  channel: string;
  source: string;
  rule: string;
  element: string;
  since: string;
}

const SKIP = 'Reprocess the others';

export async function reprocessMessage(id: string): Promise<void> {
  const plan = await attempt(id, { dryRun: true });
  if (plan === undefined) return;
  const { overtaken, queues } = plan;
  const question = [
    element('h2', {}, 'Reprocess 1 message?'),
    paragraph(`It passes now, and would reach ${queues.join(', ') || 'no queue'}.`),
    overtaken && paragraph(`A later message for the same patient has overtaken it. ${OVERTAKEN_RISK}`, 'warn'),
  ];
  if ((await choice(question, [overtaken ? 'Reprocess anyway' : 'Reprocess'])) === undefined) return;
  // The operator has not agreed to an overtaking that happens while the question is open.
  const done = await attempt(id, { skipOvertaken: !overtaken });
  if (done === undefined) return;
  notify('The message was reprocessed and accepted.');
  location.hash = hashOf(`/messages/${done.journalId ?? id}`);
}

/** Gives the answer if the message passes. Otherwise it tells the operator why not. */
async function attempt(id: string, options: object): Promise<ReprocessedView | undefined> {
  let why: Content;
  try {
    const answer = await post<ReprocessedView>(`messages/${encodeURIComponent(id)}/reprocess`, options);
    if (answer.outcome === 'accepted') return answer;
    why = whyNot(answer);
  } catch (error) {
    if (!(error instanceof ApiError) || ![409, 410].includes(error.status)) throw error;
    why = paragraph(error.message);
  }
  await inform([element('h2', {}, 'The message was not reprocessed'), why]);
  return undefined;
}

function whyNot({ outcome, journalId, issues }: ReprocessedView): Content {
  if (outcome === 'rejected')
    return [paragraph('It still breaks a rule.'), issueList(issues.filter(({ severity }) => severity === 'error'))];
  if (outcome === 'skipped') return paragraph('A later message for the same patient has just overtaken it.');
  return paragraph([
    outcome === 'duplicate'
      ? 'It has been accepted since, so it is not delivered again. '
      : 'Its sender has since sent other content under the same id. ',
    journalId !== null && link('Open the message that was accepted', `/messages/${journalId}`),
  ]);
}

export async function reprocessSelection(selection: Selection, reload: () => Promise<void>): Promise<void> {
  notify('The rejected messages are being checked. Nothing is changed yet.');
  const plan = await post<ReprocessView>('reprocess', { ...selection, dryRun: true });
  notify('');
  const { selected, accepted, overtaken } = plan;
  const findings = [
    paragraph(`Of ${counted(selected, 'rejected message')}, ${accepted.toLocaleString()} would now pass.`),
    accepted > 0 &&
      (overtaken === 0
        ? paragraph('No later message for the same patient has overtaken any of them.')
        : paragraph(
            ['A later message for the same patient has overtaken ', overtaken, ` of them. ${OVERTAKEN_RISK}`],
            'warn',
          )),
    leftOut(plan),
  ];
  if (accepted === 0) return inform([element('h2', {}, 'There is nothing to reprocess'), findings]);
  const choices = overtaken === 0 ? ['Reprocess'] : ['Reprocess anyway', ...(overtaken < accepted ? [SKIP] : [])];
  const chosen = await choice([element('h2', {}, `Reprocess ${counted(accepted, 'message')}?`), findings], choices);
  if (chosen === undefined) return;
  notify('The messages are being reprocessed.');
  const done = await post<ReprocessView>('reprocess', { ...selection, skipOvertaken: chosen === SKIP });
  notify('');
  await inform([element('h2', {}, `Reprocessed ${counted(done.accepted, 'message')}`), leftOut(done)]);
  await reload();
}

function leftOut({ skipped, duplicate, corrected, rejected, refused, stopped }: ReprocessView): Content {
  const causes: [number, string][] = [
    [skipped, 'Overtaken by a later message'],
    [duplicate, 'Accepted since, by a resend or an earlier reprocess'],
    [corrected, 'Corrected since by the sender'],
    [rejected, 'Still breaking a rule'],
    ...refused.map(({ count, reason }): [number, string] => [count, reason.replace(/\.$/, '')]),
  ];
  return [
    omissions(causes),
    stopped !== null && paragraph(`It ended early, so reprocess again to go on. ${stopped}`, 'warn'),
  ];
}
