// Reprocessing rejected messages. Each asks the operator about a dry run, and is then held to that.
import type { ReprocessedView, ReprocessView } from '../../http/routes/help-desk-views.js';
import { ApiError, post } from '../api.js';
import { confirmAct, inform, whileChecking, type Act } from '../dialogs.js';
import { element, link, paragraph, type Content } from '../dom.js';
import { issueList } from '../issue-views.js';
import { counted, omissions, OVERTAKEN_RISK, uncountedNote } from '../wording.js';

interface Selection {
  channel: string;
  source: string;
  rule: string;
  element: string;
  since: string;
}

export async function reprocessMessage(id: string, reload: () => Promise<void>): Promise<void> {
  const plan = await whileChecking(attempt(id, { dryRun: true }));
  if ('refusal' in plan) return inform(plan.refusal);
  const { overtaken, queues, preview } = plan;
  const question = [
    element('h2', {}, 'Reprocess 1 message?'),
    paragraph(`It passes now, and would reach ${queues.join(', ') || 'no queue'}.`),
    overtaken && paragraph(`A later message for the same patient has overtaken it. ${OVERTAKEN_RISK}`, 'warn'),
  ];
  const act: Act = async () => {
    const done = await attempt(id, { preview });
    return 'refusal' in done ? done.refusal : 'The message was reprocessed and accepted.';
  };
  return confirmAct(question, { [overtaken ? 'Reprocess anyway' : 'Reprocess']: act }, reload);
}

/** Gives the answer if the message passes, and otherwise what to tell the operator. */
async function attempt(id: string, options: object): Promise<ReprocessedView | { refusal: Content }> {
  let why: Content;
  try {
    const answer = await post<ReprocessedView>(`messages/${encodeURIComponent(id)}/reprocess`, options);
    if (answer.outcome === 'accepted') return answer;
    why = whyNot(answer);
  } catch (error) {
    if (!(error instanceof ApiError) || ![409, 410].includes(error.status)) throw error;
    why = paragraph(error.message);
  }
  return { refusal: [element('h2', {}, 'The message was not reprocessed'), why] };
}

function whyNot({ outcome, journalId, issues, uncounted }: ReprocessedView): Content {
  if (outcome === 'rejected')
    return [paragraph('It still breaks a rule.'), issueList(issues.filter(({ severity }) => severity === 'error'))];
  if (uncounted > 0) return paragraph('Its routes have changed since you were asked. Press Reprocess again.');
  if (outcome === 'skipped') return paragraph('A later message for the same patient has just overtaken it.');
  return paragraph([
    outcome === 'duplicate'
      ? 'It has been accepted since, so it is not delivered again. '
      : 'Its sender has since sent other content under the same id. ',
    journalId !== null && link('Open that message', `/messages/${journalId}`),
  ]);
}

export async function reprocessSelection(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const plan = await whileChecking(post<ReprocessView>('reprocess', { ...selection, dryRun: true }));
  const { selected, accepted, overtaken, preview } = plan;
  const findings = [
    paragraph(`Of ${counted(selected, 'rejected message')}, ${accepted.toLocaleString()} would now pass.`),
    accepted > 0 &&
      (overtaken === 0
        ? paragraph(
            'No later message for the same patient has overtaken any of them. One that is overtaken from now on is left out.',
          )
        : paragraph(
            ['A later message for the same patient has overtaken ', overtaken, ` of them. ${OVERTAKEN_RISK}`],
            'warn',
          )),
    leftOut(plan),
  ];
  if (accepted === 0) return inform([element('h2', {}, 'There is nothing to reprocess'), findings]);
  const reprocessing =
    (skipOvertaken: boolean): Act =>
    async () => {
      const done = await post<ReprocessView>('reprocess', { ...selection, preview, skipOvertaken });
      return [
        element('h2', {}, `Reprocessed ${counted(done.accepted, 'message')}`),
        leftOut(done),
        uncountedNote(done.uncounted),
      ];
    };
  const acts: Record<string, Act> = { [overtaken === 0 ? 'Reprocess' : 'Reprocess anyway']: reprocessing(false) };
  if (overtaken > 0 && overtaken < accepted) acts['Reprocess the others'] = reprocessing(true);
  return confirmAct([element('h2', {}, `Reprocess ${counted(accepted, 'message')}?`), findings], acts, reload);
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
