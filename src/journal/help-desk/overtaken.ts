import type { Queryable } from '../drivers/database.js';
import { isCallback, type DeliveryRecord } from '../records.js';

const HAS_GONE_OUT = `(later.state = 'delivered' OR (later.state = 'pending' AND later.attempts > 0))`;

// CROSS JOIN keeps SQLite's planner to this order, which starts from the few keys of one message.
// A backfilled or reprocessed delivery is queued long after its message came, so the messages' sequences decide.
const BY_PATIENT = `SELECT d.id, (
    SELECT 1 FROM patient_keys own CROSS JOIN patient_keys other CROSS JOIN deliveries later CROSS JOIN messages newer
    WHERE own.message_id = d.message_id AND other.hash = own.hash AND other.message_id <> own.message_id
      AND later.message_id = other.message_id AND later.queue = d.queue AND ${HAS_GONE_OUT} AND newer.id = other.message_id
      AND coalesce(newer.sequence, later.seq) > coalesce((SELECT sequence FROM messages WHERE id = d.message_id), d.seq) LIMIT 1
  ) AS is_overtaken
  FROM deliveries d WHERE d.id = ANY($1) AND EXISTS (SELECT 1 FROM patient_keys own WHERE own.message_id = d.message_id)`;

const LAST_GONE_OUT = `SELECT seq, message_id FROM deliveries later WHERE queue = $1 AND seq > $2 AND ${HAS_GONE_OUT}
  ORDER BY seq DESC LIMIT 1`;

/**
 * Of deliveries in their order, the ids of those after which another for the same patient has gone out on their queue.
 * A message with no patient keys could be about anyone, so any later delivery overtakes it. A callback is never overtaken.
 */
export async function overtakenAmong(
  sql: Queryable,
  deliveries: readonly (DeliveryRecord & { seq: number })[],
): Promise<Set<string>> {
  const queued = deliveries.filter((delivery) => !isCallback(delivery));
  const rows = await sql.query<{ id: string; isOvertaken: 1 | null }>(BY_PATIENT, [queued.map(({ id }) => id)]);
  const overtaken = new Set(rows.filter(({ isOvertaken }) => isOvertaken === 1).map(({ id }) => id));
  const keyed = new Set(rows.map(({ id }) => id));
  const lastOf = new Map<string, { seq: number; journalId: string }[]>();
  for (const { id, queue, seq, journalId } of queued.filter((delivery) => !keyed.has(delivery.id))) {
    const last = lastOf.get(queue) ?? (await sql.query(LAST_GONE_OUT, [queue, seq]));
    lastOf.set(queue, last);
    if (last.some((later) => later.seq > seq && later.journalId !== journalId)) overtaken.add(id);
  }
  return overtaken;
}
