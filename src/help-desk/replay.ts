// Queues deliveries again, or gives them up.
import type { DeliverySelection, QueueCounts } from '../journal/deliveries/queues.js';
import type { Journal } from '../journal/journal.js';
import { recordAct, selectionSubject, type Operator } from './audit.js';
import { keepIfDryRun, type Confirmation } from './confirmation.js';
import { replayAdvice, type Advice, type AdviceDependencies } from './replay-advice.js';

interface Done {
  queues: QueueCounts;
  uncounted: number;
  preview?: string;
}

export interface Replayed extends Done {
  replayed: number;
  overtaken: number;
  skipped: number;
  advice?: Advice;
}

export interface Discarded extends Done {
  discarded: number;
}

export async function replay(
  dependencies: AdviceDependencies,
  operator: Operator,
  selection: DeliverySelection,
  options: Confirmation & { skipOvertaken: boolean },
): Promise<Replayed> {
  const { journal } = dependencies;
  const subject = subjectOf(selection) + (options.skipOvertaken ? '&skipOvertaken=true' : '');
  const auditId = options.isDryRun
    ? undefined
    : await recordOn(journal, operator, selection, { action: 'replay', subject });
  const { counts, counted, ...leftAlone } = await journal.queues.replay(selection, { ...options, auditId });
  const replayed = totalOf(counts);
  // With a preview, `skipped` and `uncounted` say why, and other advice would lead past the confirmation.
  const isExplained = options.confirmed !== undefined && leftAlone.skipped + leftAlone.uncounted > 0;
  return {
    ...leftAlone,
    replayed,
    queues: counts,
    advice: isExplained ? undefined : await replayAdvice(dependencies, selection, { ...leftAlone, replayed }),
    preview: await keepIfDryRun(journal, 'replay', options, counted),
  };
}

/** By default a message's dead letters or, if all was delivered, all its deliveries. Nothing if there is no such message. */
export async function selectionOfMessage(
  journal: Journal,
  id: string,
  { queue, state }: Partial<Pick<DeliverySelection, 'queue' | 'state'>>,
): Promise<DeliverySelection | undefined> {
  const message = await journal.messages.get(id);
  if (message === undefined) return undefined;
  const journalId = message.duplicateOf ?? message.id;
  // Judged by what is not delivered, so that asking twice does not go on to repeat the queues that were fine.
  const deliveries = await journal.messages.deliveriesOf(journalId);
  const isTroubled = deliveries.some((delivery) => delivery.state !== 'delivered');
  return { queue, state: state ?? (isTroubled ? 'dead' : 'delivered'), journalId };
}

export async function discard(
  journal: Journal,
  operator: Operator,
  selection: DeliverySelection,
  { reason, ...options }: Confirmation & { reason?: string },
): Promise<Discarded> {
  const act = { action: 'discard', subject: subjectOf(selection), reason } as const;
  const auditId = options.isDryRun ? undefined : await recordOn(journal, operator, selection, act);
  const { counts, counted, uncounted } = await journal.queues.discard(selection, { ...options, auditId });
  const preview = await keepIfDryRun(journal, 'discard', options, counted);
  return { discarded: totalOf(counts), queues: counts, uncounted, preview };
}

function subjectOf({ journalId, ...rest }: DeliverySelection): string {
  // Readers of the audit trail know it by this name.
  return selectionSubject('deliveries', { ...rest, messageId: journalId });
}

/** The record names the one message that a selection names, if it does. Others are linked as they are changed. */
async function recordOn(
  journal: Journal,
  operator: Operator,
  { id, journalId }: DeliverySelection,
  act: Parameters<typeof recordAct>[2],
): Promise<string> {
  const named = id === undefined ? journalId : (await journal.deliveries.get(id))?.journalId;
  return recordAct(journal, operator, { ...act, journalIds: named === undefined ? [] : [named] });
}

function totalOf(counts: QueueCounts): number {
  return [...counts.values()].reduce((sum, count) => sum + count, 0);
}
