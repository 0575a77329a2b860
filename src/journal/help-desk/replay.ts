// What operators do with dead letters, and with deliveries that are to go out again.
import type { DeliverySelection, ListedDelivery, QueueCounts } from '../deliveries/listing.js';
import { listDeliveries } from '../deliveries/listing.js';
import { addTry, tryLine } from '../deliveries/tries.js';
import type { Database } from '../drivers/database.js';
import type { DeliveryRecord } from '../records.js';
import { Overtaking } from './overtaken.js';

const BATCH = 500;

/** Queues the selected deliveries again under their own ids, oldest first. */
export async function replayDeliveries(
  database: Database,
  selection: DeliverySelection,
  { isDryRun = false, skipOvertaken = false },
): Promise<{ counts: QueueCounts; overtaken: number }> {
  const overtaking = new Overtaking(database);
  let overtaken = 0;
  const counts = await inBatches(database, selection, async (batch) => {
    const passed = await overtaking.among(batch);
    overtaken += passed.size;
    const chosen = skipOvertaken ? batch.filter(({ id }) => !passed.has(id)) : batch;
    return isDryRun ? chosen : requeue(database, chosen);
  });
  return { counts, overtaken };
}

/** Gives up the selected deliveries for good, so that their messages may be erased or removed. */
export function discardDeliveries(
  database: Database,
  selection: Partial<DeliverySelection>,
  { isDryRun = false },
): Promise<QueueCounts> {
  const { state = 'dead' } = selection;
  const mark = `UPDATE deliveries SET state = 'discarded' WHERE id = ANY($1) AND state || '' = $2 RETURNING queue`;
  return inBatches(database, { ...selection, state }, async (batch) => {
    if (isDryRun) return batch;
    return database.transaction(async (sql) => {
      const discarded = await sql.query<{ queue: string }>(mark, [batch.map(({ id }) => id), state]);
      // On an ordered queue, others may have waited behind it.
      for (const { queue } of discarded) sql.notify(`queue ${queue}`);
      return discarded;
    });
  });
}

/** Counts what `act` gives back. */
async function inBatches(
  database: Database,
  selection: DeliverySelection,
  act: (batch: ListedDelivery[]) => Promise<{ queue: string }[]>,
): Promise<QueueCounts> {
  const counts: QueueCounts = new Map();
  let batch = await listDeliveries(database, selection, BATCH);
  while (batch.length > 0) {
    for (const { queue } of await act(batch)) counts.set(queue, (counts.get(queue) ?? 0) + 1);
    await new Promise(setImmediate);
    batch = await listDeliveries(database, selection, BATCH, batch.at(-1)?.seq);
  }
  return counts;
}

function requeue(database: Database, batch: readonly DeliveryRecord[]): Promise<{ queue: string }[]> {
  return database.transaction(async (sql) => {
    // Retention takes the same locks, so no body goes between the check below and the commit.
    await sql.query('SELECT 1 FROM messages WHERE id = ANY($1) ORDER BY id FOR UPDATE', [
      batch.map(({ journalId }) => journalId),
    ]);
    const now = Date.now();
    const requeued = await sql.query<{ queue: string }>(
      `UPDATE deliveries SET state = 'pending', attempts = 0, available_at = 0, queued_at = $2, settled_at = NULL,
         reason = NULL, replays = replays + 1, confirmed_by = NULL, receipt = NULL, handed_at = NULL, spent = 0,
         setbacks = 0, crashes = 0, failed_tick = NULL, ${addTry('$3')}
       WHERE id = ANY($1) AND state IN ('delivered', 'dead')
         AND EXISTS (SELECT 1 FROM parts p WHERE p.message_id = deliveries.message_id AND p.name = deliveries.part)
       RETURNING queue`,
      [batch.map(({ id }) => id), now, tryLine(now, 'replayed')],
    );
    for (const { queue } of requeued) sql.notify(`queue ${queue}`);
    return requeued;
  });
}
