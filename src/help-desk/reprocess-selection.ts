// Reprocesses many rejected messages in order of arrival, and counts what came of them.
import { isError, type Issue } from '../fhir/issue.js';
import type { RejectionSelection } from '../journal/help-desk/rejections.js';
import type { Journal } from '../journal/journal.js';
import type { MessageRecord } from '../journal/records.js';
import { breachesOf } from '../messaging/journal-write.js';
import { recordAct, selectionSubject, type Operator } from './audit.js';
import {
  reprocess,
  REPROCESS_REFUSALS,
  type ReprocessDependencies,
  type Reprocessed,
  type ReprocessOptions,
  type ReprocessRefusal,
} from './reprocess.js';

const MAX_NAMED = 100;

export type ReprocessSelection = RejectionSelection & {
  rule?: string;
  element?: string;
};

type Counts = Record<'selected' | 'overtaken' | Exclude<Reprocessed['outcome'], 'unavailable'>, number>;

export interface ReprocessSummary extends Counts {
  refused: { cause: ReprocessRefusal; reason: string; count: number }[];
  /** The first messages that are overtaken, still rejected or refused. */
  attention: { id: string; reason: string }[];
  /** Why it ended early. */
  stopped: string | null;
}

export async function reprocessSelection(
  dependencies: ReprocessDependencies,
  operator: Operator,
  selection: ReprocessSelection,
  { signal, ...options }: ReprocessOptions & { signal: AbortSignal },
): Promise<ReprocessSummary> {
  const { journal } = dependencies;
  const subject = selectionSubject('messages', selection);
  const auditId = options.isDryRun ? undefined : await recordAct(journal, operator, { action: 'reprocess', subject });
  const counts: Counts = {
    selected: 0,
    accepted: 0,
    overtaken: 0,
    skipped: 0,
    duplicate: 0,
    corrected: 0,
    rejected: 0,
  };
  const refused = new Map<ReprocessRefusal, number>();
  // A dry run stores nothing, so it must itself know a sender's second try of the same message.
  const passed = new Set<string>();
  const attention: ReprocessSummary['attention'] = [];
  let stopped: string | null = null;
  for await (const message of journal.rejections.select(selection)) {
    if (signal.aborted) stopped = 'The gateway is stopping, or the caller has gone';
    if (stopped !== null) break;
    if (!(await wasRejectedBy(journal, message, selection))) continue;
    const result = await reprocess(dependencies, message, options);
    if (typeof result === 'string') refused.set(result, (refused.get(result) ?? 0) + 1);
    else if (result.outcome === 'unavailable') stopped = result.issues[0]?.message ?? 'The backlog is full';
    else if (options.isDryRun && passed.has(result.content)) counts.duplicate++;
    else {
      counts[result.outcome]++;
      if (result.isOvertaken) counts.overtaken++;
      if (result.outcome === 'accepted' && auditId === undefined) passed.add(result.content);
      else if (result.outcome === 'accepted' && auditId !== undefined) await journal.audit.link(auditId, [message.id]);
    }
    if (stopped === null) counts.selected++;
    const reason = concernAbout(result);
    if (reason !== undefined && attention.length < MAX_NAMED) attention.push({ id: message.id, reason });
  }
  const causes = [...refused].map(([cause, count]) => ({ cause, reason: REPROCESS_REFUSALS[cause], count }));
  return { ...counts, refused: causes, attention, stopped };
}

/** Rule ids only, as a dry run of a selection is not audited as a reading. */
function concernAbout(result: Reprocessed | ReprocessRefusal): string | undefined {
  if (typeof result === 'string') return result;
  if (result.outcome !== 'rejected') return result.isOvertaken ? 'overtaken' : undefined;
  return `rejected by ${[...new Set(result.issues.filter(isError).map(({ rule }) => rule))].join(', ')}`;
}

/** One whose issues have expired may have been, and is then refused as expired. */
async function wasRejectedBy(
  journal: Journal,
  { id }: MessageRecord,
  { rule, element }: ReprocessSelection,
): Promise<boolean> {
  const stored = (rule ?? element) === undefined ? undefined : await journal.messages.blob(id, 'issues');
  await new Promise(setImmediate);
  return (
    stored === undefined ||
    breachesOf(JSON.parse(stored.toString()) as Issue[], 'refused').some(
      (breach) =>
        breach.effect === 'refused' &&
        breach.rule === (rule ?? breach.rule) &&
        breach.element === (element ?? breach.element),
    )
  );
}
