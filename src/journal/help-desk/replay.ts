// What operators do with dead letters, and with deliveries that are to go out again.
import { linkToAudit } from '../audit.js';
import type { DeliverySelection, ListedDelivery, QueueCounts } from '../deliveries/listing.js';
import { listDeliveries } from '../deliveries/listing.js';
import { addTry, tryLine } from '../deliveries/tries.js';
import type { Database, Parameter, Transaction } from '../drivers/database.js';
import { lockMessages } from '../messages/message-locks.js';
import type { DeliveryRecord } from '../records.js';
import { Counted } from './dry-runs.js';
import { Overtaking } from './overtaken.js';

export interface ActOptions {
  isDryRun?: boolean;
  /** The act takes only what this dry run counted. */
  confirmed?: Counted;
  /** The audit record of the act, to which each message that it changes is linked. */
  auditId?: string;
}

export interface Taken {
  counts: QueueCounts;
  /** In a dry run, what would be taken. */
  counted: Counted;
  /** How many were selected, and left alone because `confirmed` lacks them. */
  uncounted: number;
}

export interface TakenForReplay extends Taken {
  overtaken: number;
  /** Those of the overtaken that were left alone. */
  skipped: number;
}

type Changed = Pick<DeliveryRecord, 'queue' | 'journalId'>;

const BATCH = 500;
/** One that someone else has replayed since it was listed is no longer the one that was meant. */
const IS_AS_LISTED = `id = ANY($1) AND id || ' ' || replays || ' ' || state = ANY($2)`;

/** Queues the selected deliveries again under their own ids, oldest first. */
export async function replayDeliveries(
  database: Database,
  selection: DeliverySelection,
  { skipOvertaken = false, ...options }: ActOptions & { skipOvertaken?: boolean },
): Promise<TakenForReplay> {
  const { isDryRun = false, confirmed, auditId } = options;
  const overtaking = new Overtaking(database);
  const counted = new Counted();
  let [overtaken, skipped] = [0, 0];
  const taken = await inBatches(database, selection, confirmed, async (batch) => {
    const passed = await overtaking.among(batch);
    const isSkipped = (id: string): boolean =>
      passed.has(id) && (skipOvertaken || confirmed?.wasOvertaken(id) === false);
    const chosen = batch.filter(({ id }) => !isSkipped(id));
    overtaken += passed.size;
    skipped += batch.length - chosen.length;
    if (!isDryRun) return database.transaction((sql) => requeue(sql, chosen, auditId));
    for (const delivery of chosen) counted.add(delivery.id, versionOf(delivery), passed.has(delivery.id));
    return chosen;
  });
  return { ...taken, counted, overtaken, skipped };
}

/** Gives up the selected deliveries for good, so that their messages may be erased or removed. */
export async function discardDeliveries(
  database: Database,
  selection: Partial<DeliverySelection>,
  { isDryRun = false, confirmed, auditId }: ActOptions,
): Promise<Taken> {
  const { state = 'dead' } = selection;
  const counted = new Counted();
  const taken = await inBatches(database, { ...selection, state }, confirmed, async (batch) => {
    if (!isDryRun) return database.transaction((sql) => markDiscarded(sql, batch, auditId));
    for (const delivery of batch) counted.add(delivery.id, versionOf(delivery));
    return batch;
  });
  return { ...taken, counted };
}

function versionOf({ replays, state }: DeliveryRecord): string {
  return `${replays} ${state}`;
}

/** The parameters of `IS_AS_LISTED`. */
function asListed(batch: readonly DeliveryRecord[]): Parameter[] {
  return [batch.map(({ id }) => id), batch.map((delivery) => `${delivery.id} ${versionOf(delivery)}`)];
}

/** Counts what `act` gives back. */
async function inBatches(
  database: Database,
  selection: DeliverySelection,
  confirmed: Counted | undefined,
  act: (batch: ListedDelivery[]) => Promise<Changed[]>,
): Promise<Omit<Taken, 'counted'>> {
  const counts: QueueCounts = new Map();
  let uncounted = 0;
  let batch = await listDeliveries(database, selection, BATCH);
  while (batch.length > 0) {
    const meant = batch.filter((own) => confirmed === undefined || confirmed.versionOf(own.id) === versionOf(own));
    uncounted += batch.length - meant.length;
    for (const { queue } of await act(meant)) counts.set(queue, (counts.get(queue) ?? 0) + 1);
    await new Promise(setImmediate);
    batch = await listDeliveries(database, selection, BATCH, batch.at(-1)?.seq);
  }
  return { counts, uncounted };
}

async function requeue(sql: Transaction, batch: readonly DeliveryRecord[], auditId?: string): Promise<Changed[]> {
  const journalIds = batch.map(({ journalId }) => journalId);
  // Retention takes the same locks, so no body goes between the check below and the commit.
  await lockMessages(sql, journalIds);
  const now = Date.now();
  const requeued = await sql.query<Changed>(
    `UPDATE deliveries SET state = 'pending', attempts = 0, available_at = 0, queued_at = $3, settled_at = NULL,
       reason = NULL, replays = replays + 1, confirmed_by = NULL, receipt = NULL, handed_at = NULL, spent = 0,
       setbacks = 0, crashes = 0, failed_tick = NULL, ${addTry('$4')}
     WHERE ${IS_AS_LISTED} AND state IN ('delivered', 'dead')
       AND EXISTS (SELECT 1 FROM parts p WHERE p.message_id = deliveries.message_id AND p.name = deliveries.part)
     RETURNING queue, message_id`,
    [...asListed(batch), now, tryLine(now, 'replayed')],
  );
  return announce(sql, requeued, auditId);
}

async function markDiscarded(sql: Transaction, batch: readonly DeliveryRecord[], auditId?: string): Promise<Changed[]> {
  const discarded = await sql.query<Changed>(
    `UPDATE deliveries SET state = 'discarded', discard_audit_id = $3 WHERE ${IS_AS_LISTED} RETURNING queue, message_id`,
    [...asListed(batch), auditId ?? null],
  );
  return announce(sql, discarded, auditId);
}

/** Tells the queues and the audit trail. After a discard, others on an ordered queue may be free to go. */
async function announce(sql: Transaction, changed: Changed[], auditId: string | undefined): Promise<Changed[]> {
  for (const { queue } of changed) sql.notify(`queue ${queue}`);
  const journalIds = changed.map(({ journalId }) => journalId);
  if (auditId !== undefined) await linkToAudit(sql, auditId, journalIds);
  return changed;
}
