import type { ReprocessedView, ReprocessView } from '../../http/routes/help-desk-views.js';
import { previewLines, type Confirmable } from './confirmation.js';
import { postJson, type Remote } from '../remote.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

export interface ReprocessOptions extends Remote, Formatted, Confirmable {
  rule?: string;
  element?: string;
  channel?: string;
  event?: string;
  source?: string;
  since?: string;
  until?: string;
  all?: boolean;
  skipOvertaken?: boolean;
}

export async function reprocess(journalId: string | undefined, options: ReprocessOptions): Promise<void> {
  const { rule, element, channel, event, source, since, until, dryRun, preview, skipOvertaken } = options;
  const how = { dryRun, preview, skipOvertaken };
  const selection = { rule, element, channel, event, source, since, until };
  const isSelected = options.all === true || Object.values(selection).some((term) => term !== undefined);
  if (journalId !== undefined) {
    if (isSelected) throw new Error("With a message's id, only --skip-overtaken, --dry-run and --preview apply");
    const path = `/api/messages/${encodeURIComponent(journalId)}/reprocess`;
    const result = await postJson<ReprocessedView>(options, path, how);
    const lines = result.uncounted > 0 ? [] : linesOfOne(result);
    report(
      options,
      result,
      [...lines, ...previewLines(options, result, Number(result.outcome === 'accepted'))].join('\n'),
    );
    if (result.outcome !== 'accepted') process.exitCode = FAILED;
    return;
  }
  if (!isSelected && dryRun !== true && preview === undefined)
    throw new Error(
      "Say what to reprocess: a message's id in the journal, --rule, --source, --since, or --all rejected messages",
    );
  const result = await postJson<ReprocessView>(options, '/api/reprocess', { ...selection, ...how });
  report(options, result, [...linesOfSelection(result), ...previewLines(options, result, result.accepted)].join('\n'));
  if (result.accepted === 0 || result.stopped !== null) process.exitCode = FAILED;
}

function linesOfOne({ outcome, dryRun, journalId, queues, overtaken, issues }: ReprocessedView): string[] {
  const id = journalId ?? '';
  switch (outcome) {
    case 'accepted':
      return [
        `${dryRun ? 'Would be accepted' : `Accepted as ${id}`}, for ${queues.join(', ') || 'no queue'}`,
        ...(overtaken ? [overtakenWarning('it', dryRun)] : []),
      ];
    case 'duplicate':
      return [`Not delivered again: it has since been accepted as ${id}`];
    case 'corrected':
      return [`Not delivered: its sender has since sent other content under the same id, as ${id}`];
    case 'skipped':
      return ['Left out: a later message for the same patient has overtaken it'];
    case 'rejected':
      return [
        'Still rejected:',
        ...issues.filter(({ severity }) => severity === 'error').map(({ rule, message }) => `  ${message} [${rule}]`),
      ];
  }
}

function linesOfSelection(result: ReprocessView): string[] {
  const { dryRun, selected, accepted, overtaken, skipped, refused, stopped } = result;
  if (selected + result.uncounted === 0 && stopped === null)
    return ['No rejected message matches; "fhir-gateway search --outcome rejected" lists those that are kept'];
  const others: [number, string][] = [
    [result.rejected, 'Still rejected'],
    [result.duplicate, 'Accepted already, or a second copy of one that passes'],
    [result.corrected, 'Their sender has since sent other content under the same id'],
    [skipped, 'Left out, as a later message for the same patient has overtaken them'],
    ...refused.map(({ count, reason }): [number, string] => [count, reason]),
  ];
  return [
    `${dryRun ? 'Would accept' : 'Accepted'} ${accepted} of ${plural(selected, 'rejected message')}`,
    ...others.filter(([count]) => count > 0).map(([count, text]) => `  ${count}: ${text}`),
    ...result.attention.map(({ id, reason }) => `    ${id}: ${reason}`),
    ...(overtaken > skipped ? [overtakenWarning(`${overtaken} of them`, dryRun)] : []),
    ...(stopped === null ? [] : [`It ended early: ${stopped}. Run it again to go on.`]),
  ];
}

function overtakenWarning(what: string, isDryRun: boolean): string {
  const advice = isDryRun
    ? 'add --skip-overtaken to leave such messages out'
    : 'check those records unless the consumer compares x-fhir-sequence';
  return `Warning: a later message for the same patient has overtaken ${what}. Older data can then replace newer; ${advice}.`;
}
