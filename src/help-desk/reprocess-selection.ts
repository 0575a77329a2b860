// Reprocesses many rejected messages in order of arrival, and counts what came of them.
import { isError } from '../fhir/issue.js';
import { Counted } from '../journal/help-desk/dry-runs.js';
import type { RejectionSelection } from '../journal/help-desk/rejections.js';
import type { Journal } from '../journal/journal.js';
import type { MessageRecord } from '../journal/records.js';
import { recordAct, selectionSubject, type Operator } from './audit.js';
import { keepIfDryRun } from './confirmation.js';
import { rulesThatRefused } from './rejected-messages.js';
import {
  reprocess,
  REPROCESS_REFUSALS,
  versionOf,
  type ReprocessDependencies,
  type Reprocessed,
  type ReprocessOptions,
  type ReprocessRefusal,
} from './reprocess.js';

const MAX_NAMED = 100;
/** The version of a message that a dry run has looked at, and would not deliver. */
const STAYS = 'stays';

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
  preview?: string;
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
    uncounted: 0,
    duplicate: 0,
    corrected: 0,
    rejected: 0,
  };
  const refused = new Map<ReprocessRefusal, number>();
  // A dry run stores nothing, so it must itself know a sender's second try of the same message.
  const passed = new Set<string>();
  const counted = new Counted();
  const attention: ReprocessSummary['attention'] = [];
  let stopped: string | null = null;
  for await (const message of journal.rejections.select(selection)) {
    if (signal.aborted) stopped = 'The gateway is stopping, or the caller has gone';
    if (stopped !== null) break;
    if (!(await wasRejectedBy(journal, message, selection))) continue;
    if (options.confirmed !== undefined && options.confirmed.versionOf(message.id) === undefined) {
      counts.uncounted++;
      continue;
    }
    counted.add(message.id, STAYS);
    const result = await reprocess(dependencies, message, options);
    if (typeof result === 'string') refused.set(result, (refused.get(result) ?? 0) + 1);
    else if (result.outcome === 'unavailable') stopped = result.issues[0]?.message ?? 'The backlog is full';
    else if (options.isDryRun && passed.has(result.content)) counts.duplicate++;
    else {
      counts[result.outcome]++;
      if (result.isOvertaken && result.outcome !== 'uncounted') counts.overtaken++;
      if (result.outcome === 'accepted') {
        passed.add(result.content);
        counted.add(message.id, versionOf(result.queues), result.isOvertaken);
        if (auditId !== undefined) await journal.audit.link(auditId, [message.id]);
      }
    }
    if (stopped === null) counts.selected++;
    const reason = concernAbout(result);
    if (reason !== undefined && attention.length < MAX_NAMED) attention.push({ id: message.id, reason });
  }
  const causes = [...refused].map(([cause, count]) => ({ cause, reason: REPROCESS_REFUSALS[cause], count }));
  const preview = await keepIfDryRun(journal, 'reprocess', options, counted);
  return { ...counts, refused: causes, attention, stopped, preview };
}

/** Rule ids only, as a dry run of a selection is not audited as a reading. */
function concernAbout(result: Reprocessed | ReprocessRefusal): string | undefined {
  if (typeof result === 'string') return result;
  if (result.outcome !== 'rejected') return result.isOvertaken ? 'overtaken' : undefined;
  return `rejected by ${[...new Set(result.issues.filter(isError).map(({ rule }) => rule))].join(', ')}`;
}

async function wasRejectedBy(
  journal: Journal,
  message: MessageRecord,
  { rule, element }: ReprocessSelection,
): Promise<boolean> {
  await new Promise(setImmediate);
  if ((rule ?? element) === undefined) return true;
  const refusing = await rulesThatRefused(journal, message);
  return refusing.some(
    ([ownRule, ownElement]) => ownRule === (rule ?? ownRule) && ownElement === (element ?? ownElement),
  );
}
