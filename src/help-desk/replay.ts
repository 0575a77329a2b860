// Queues deliveries again, or gives them up.
import type { DeliverySelection, QueueCounts } from '../journal/deliveries/queues.js';
import type { Journal } from '../journal/journal.js';
import { recordAct, selectionSubject, type Operator } from './audit.js';
import { replayAdvice, type AdviceDependencies } from './replay-advice.js';

export interface ReplayOptions {
  isDryRun: boolean;
  skipOvertaken: boolean;
}

export interface Replayed {
  replayed: number;
  overtaken: number;
  queues: QueueCounts;
  advice?: string;
}

export interface Discarded {
  discarded: number;
  queues: QueueCounts;
}

export async function replay(
  dependencies: AdviceDependencies,
  operator: Operator,
  selection: DeliverySelection,
  { isDryRun, skipOvertaken }: ReplayOptions,
): Promise<Replayed> {
  const { journal } = dependencies;
  if (!isDryRun) {
    const subject = subjectOf(selection) + (skipOvertaken ? '&skipOvertaken=true' : '');
    await recordAct(journal, operator, { action: 'replay', subject, journalIds: await messagesIn(journal, selection) });
  }
  const { counts, overtaken } = await journal.queues.replay(selection, { isDryRun, skipOvertaken });
  const replayed = totalOf(counts);
  const advice = await replayAdvice(dependencies, selection, { replayed, skipped: skipOvertaken ? overtaken : 0 });
  return { replayed, overtaken, queues: counts, advice };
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
  { isDryRun, reason }: { isDryRun: boolean; reason?: string },
): Promise<Discarded> {
  if (!isDryRun) {
    const journalIds = await messagesIn(journal, selection);
    await recordAct(journal, operator, { action: 'discard', subject: subjectOf(selection), reason, journalIds });
  }
  const counts = await journal.queues.discard(selection, { isDryRun });
  return { discarded: totalOf(counts), queues: counts };
}

function subjectOf({ journalId, ...rest }: DeliverySelection): string {
  // Readers of the audit trail know it by this name.
  return selectionSubject('deliveries', { ...rest, messageId: journalId });
}

/** The one message that a selection names, if it does. */
async function messagesIn(journal: Journal, { id, journalId }: DeliverySelection): Promise<string[]> {
  const named = id === undefined ? journalId : (await journal.deliveries.get(id))?.journalId;
  return named === undefined ? [] : [named];
}

function totalOf(counts: QueueCounts): number {
  return [...counts.values()].reduce((sum, count) => sum + count, 0);
}
