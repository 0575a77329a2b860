// Makes dead letters, and keeps the words that came with them.
import { deleteBlobs, REPLACING_BLOB, type Blobs } from '../blobs.js';
import type { Transaction } from '../drivers/database.js';
import type { DeadReason, DeliveryRecord } from '../records.js';
import { addTry, keepBlobsOf, keepReason, lastTryLine } from './tries.js';

export interface DeadLetterCause {
  reason: DeadReason;
  /** A consumer's or receiver's own words. */
  detail?: string;
  /** The body as the broker returned it, kept in case retention has removed the journal's copy. */
  body?: Uint8Array;
}

/** A consumer's words on a delivery that it rejects over AMQP. They come apart from the dead letter, before or after. */
export interface ConsumerReason {
  text: string;
  /** It was rejected because its tries had run out. */
  isExhausted: boolean;
  /** Which replay of the delivery they are about. */
  replays: number;
}

const noteBlob = (deliveryId: string): string => `${deliveryId}:note`;
const isByConsumer = (reason: DeadReason | null): boolean => reason === 'rejected' || reason === 'exhausted';

export function detailBlob(deliveryId: string): string {
  return `${deliveryId}:detail`;
}

/** Gives the reason that is recorded. If the delivery's message awaits a reply, the wait is over. */
export async function markDead(
  sql: Transaction,
  blobs: Blobs,
  delivery: DeliveryRecord,
  { reason, detail, body }: DeadLetterCause,
): Promise<DeadReason> {
  const { id, journalId, queue, blob, expectsReply } = delivery;
  const now = Date.now();
  // What the broker returns must not bring an erased message back.
  const state = (await keepBlobsOf(sql, journalId)) ? 'dead' : 'discarded';
  // Nor does a second copy bring back what an operator has discarded.
  const mark = `UPDATE deliveries SET state = $5, reason = $2, settled_at = $3, receipt = NULL, ${addTry('$4')}
    WHERE id = $1 AND state <> 'discarded' RETURNING 1`;
  const line = lastTryLine(now, reason);
  if ((await sql.query(mark, [id, reason, now, line, state])).length === 0 || state === 'discarded') return reason;
  sql.notify(`queue ${queue}`);
  if (body !== undefined) await sql.insert('parts', [blobs.seal(journalId, blob, body)], 'ON CONFLICT DO NOTHING');
  if (detail === undefined) await deleteBlobs(sql, 'message_id = $1 AND name = $2', [journalId, detailBlob(id)]);
  else await keepDetail(sql, blobs, delivery, now, detail);
  const isExhausted = isByConsumer(reason) && (await applyNote(sql, blobs, delivery, now));
  if (expectsReply === 1) {
    const endWait = 'UPDATE messages SET reply_due_at = $2 WHERE id = $1 AND reply_due_at IS NOT NULL';
    await sql.query(endWait, [journalId, now]);
    sql.notify('overdue');
  }
  return isExhausted ? 'exhausted' : reason;
}

/** Keeps a consumer's reason for a dead letter that has come, or is yet to come. */
export async function keepNote(
  sql: Transaction,
  blobs: Blobs,
  { id, journalId }: DeliveryRecord,
  note: ConsumerReason,
): Promise<void> {
  if (!(await keepBlobsOf(sql, journalId))) return;
  const [now] = await sql.query<DeliveryRecord>('SELECT * FROM deliveries WHERE id = $1', [id]);
  if (now?.replays !== note.replays || now.state === 'discarded') return;
  await sql.insert('parts', [blobs.seal(journalId, noteBlob(id), Buffer.from(JSON.stringify(note)))], REPLACING_BLOB);
  if (now.state === 'dead' && isByConsumer(now.reason)) await applyNote(sql, blobs, now, now.settledAt ?? 0);
}

/** Whether the note says that the tries ran out. */
async function applyNote(sql: Transaction, blobs: Blobs, delivery: DeliveryRecord, diedAt: number): Promise<boolean> {
  const { id, journalId, replays } = delivery;
  const stored = await blobs.read(sql, journalId, noteBlob(id));
  const note = stored && (JSON.parse(stored.toString()) as ConsumerReason);
  if (note?.replays !== replays) return false;
  await keepDetail(sql, blobs, delivery, diedAt, note.text);
  if (note.isExhausted) await sql.query(`UPDATE deliveries SET reason = 'exhausted' WHERE id = $1`, [id]);
  return note.isExhausted;
}

async function keepDetail(
  sql: Transaction,
  blobs: Blobs,
  delivery: DeliveryRecord,
  diedAt: number,
  text: string,
): Promise<void> {
  const { id, journalId } = delivery;
  await sql.insert('parts', [blobs.seal(journalId, detailBlob(id), Buffer.from(text))], REPLACING_BLOB);
  await keepReason(sql, blobs, delivery, diedAt, text);
}
