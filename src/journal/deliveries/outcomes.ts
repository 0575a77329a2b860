// Writes the outcomes of a tracked queue's deliveries.
import type { Blobs } from '../blobs.js';
import type { Queryable, Transaction } from '../drivers/database.js';
import { lockMessages } from '../messages/message-locks.js';
import type { DeadReason, DeliveryRecord } from '../records.js';
import { markDone } from './acknowledgements.js';
import { markDead } from './dead-letters.js';
import { isFailing, NO_STANDING, setbackOf, standingAfter, type Failure, type Retry } from './standing.js';
import type { Said, Setback, Standing, TrackedDelivery } from './standing.js';
import { addTry, keepBlobsOf, keepReason, RETURNED, tryLine } from './tries.js';

export interface Answer extends Said {
  delivery: DeliveryRecord;
  retry: Retry;
  /** Shown while the queue fails, so it holds no patient data. */
  cause?: string;
}

/** What an outcome has led to. */
export interface Effect {
  state: 'delivered' | 'pending' | DeadReason;
  /** Set if the queue has begun or ceased to fail with it. */
  isFailing?: boolean;
}

/** The sender of the delivery `d` was told to send again while it was in hand, so it must not go out another time. */
export const IS_PAST_DEADLINE = `d.expects_reply = 1 AND EXISTS (SELECT 1 FROM messages m WHERE m.id = d.message_id
  AND m.is_stand_in = 1 AND m.response_code = 'transient-error' AND m.responded_at >= d.queued_at)`;

/** Not the lock under which deliveries are handed out, so that no consumer waits while an outcome goes to disk. */
export const outcomesLock = (queue: string): string => `outcomes ${queue}`;

export async function standingOf(sql: Queryable, queue: string): Promise<Standing> {
  const [row] = await sql.query<{ standing: string }>('SELECT standing FROM queue_standings WHERE queue = $1', [queue]);
  return row === undefined ? NO_STANDING : (JSON.parse(row.standing) as Standing);
}

/** Ends the rest that a destination has asked for. */
export async function endHold(sql: Transaction, queue: string): Promise<void> {
  await sql.lock([outcomesLock(queue)]);
  const { heldUntil, ...standing } = await standingOf(sql, queue);
  if (heldUntil !== undefined) await writeStanding(sql, queue, standing);
}

function writeStanding(sql: Transaction, queue: string, standing: Standing): Promise<void> {
  const replacing = 'ON CONFLICT (queue) DO UPDATE SET standing = excluded.standing';
  return sql.insert('queue_standings', [{ queue, standing: JSON.stringify(standing) }], replacing);
}

/** In their order. One about an earlier handing-out changes nothing, and has no effect. */
export async function writeOutcomes(
  sql: Transaction,
  blobs: Blobs,
  queue: string,
  answers: readonly Answer[],
): Promise<(Effect | undefined)[]> {
  const failed = answers.filter(({ outcome }) => outcome.kind !== 'done').map(({ delivery }) => delivery.journalId);
  const ids = answers.map(({ delivery }) => delivery.id);
  // Messages before deliveries, as everywhere.
  const [, , rows, before] = await Promise.all([
    sql.lock([outcomesLock(queue)]),
    lockMessages(sql, failed),
    sql.query<TrackedDelivery>('SELECT * FROM deliveries WHERE id = ANY($1) FOR UPDATE', [ids]),
    standingOf(sql, queue),
  ]);
  const unanswered = new Map(rows.map((row) => [row.id, row]));
  const now = Date.now();
  const effects: (Effect | undefined)[] = [];
  const done: string[] = [];
  let standing = before;
  for (const answer of answers) {
    const { delivery, outcome, retry, cause } = answer;
    const row = unanswered.get(delivery.id);
    if (row === undefined || !isCurrent(answer, row)) {
      effects.push(undefined);
      continue;
    }
    const next = standingAfter(standing, row, answer, now);
    if (outcome.kind === 'retry' || outcome.kind === 'unavailable') next.cause = cause;
    const effect: Effect = { state: 'delivered' };
    if (outcome.kind === 'done') done.push(row.id);
    else if (outcome.kind === 'rejected')
      effect.state = await markDead(sql, blobs, row, { reason: outcome.as ?? 'rejected', detail: outcome.reason });
    else effect.state = await writeSetback(sql, blobs, row, outcome, setbackOf(standing, row, outcome, retry), now);
    if (isFailing(next) !== isFailing(standing)) effect.isFailing = isFailing(next);
    effects.push(effect);
    if (outcome.kind === 'done') unanswered.delete(row.id);
    else row.receipt = null;
    standing = next;
  }
  if (standing === before) return effects;
  sql.endWith([markDone(sql, done), writeStanding(sql, queue, standing)]);
  sql.notify(`queue ${queue}`);
  return effects;
}

/** Work that was done counts even after the sender's deadline has withdrawn the delivery. */
function isCurrent({ receipt, outcome }: Answer, row: TrackedDelivery): boolean {
  if (outcome.kind === 'done') return row.state !== 'delivered' && (receipt === null || receipt === row.receipt);
  return row.state === 'pending' && receipt !== null && receipt === row.receipt;
}

async function writeSetback(
  sql: Transaction,
  blobs: Blobs,
  row: TrackedDelivery,
  failure: Failure,
  { spent, setbacks, crashes, failedTick, isExhausted, delayMs }: Setback,
  now: number,
): Promise<Effect['state']> {
  const isCrash = crashes > 0;
  const pastDeadline = `SELECT 1 FROM deliveries d WHERE id = $1 AND ${IS_PAST_DEADLINE}`;
  if (row.expectsReply === 1 && (await sql.query(pastDeadline, [row.id])).length > 0)
    return markDead(sql, blobs, row, { reason: 'expired', detail: failure.reason });
  if (isExhausted)
    return markDead(sql, blobs, row, { reason: 'exhausted', detail: isCrash ? RETURNED : failure.reason });
  if (failure.reason !== undefined && (await keepBlobsOf(sql, row.journalId)))
    await keepReason(sql, blobs, row, now, failure.reason);
  const attempts = row.attempts - Number(failure.kind === 'unavailable');
  const line = tryLine(now, isCrash ? 'returned' : failure.kind);
  await sql.query(
    `UPDATE deliveries SET receipt = NULL, confirmed_by = NULL, available_at = $2, attempts = $3, spent = $4,
       setbacks = $5, crashes = $6, failed_tick = $7, ${addTry('$8')} WHERE id = $1`,
    [row.id, now + delayMs, attempts, spent, setbacks, crashes, failedTick, line],
  );
  return 'pending';
}
