// A delivery's latest tries. Times and outcomes are a column. Reasons may hold patient data, so they are a blob.
import { REPLACING_BLOB, type Blobs } from '../blobs.js';
import type { Transaction } from '../drivers/database.js';
import type { DeadReason, DeliveryRecord, Outcome } from '../records.js';

/** `returned` is a `retry` that nobody asked for: the delivery came back from a crash, or its lease ran out. */
export type TryOutcome = Outcome['kind'] | 'returned' | 'replayed';

export interface Try {
  at: number;
  outcome: Exclude<TryOutcome, 'returned'>;
  reason?: string;
}

type Reasons = [at: number, text: string][];

export const RETURNED =
  'It came back with no outcome: its consumer crashed, lost its connection or let the lease run out';
export const MAX_TRIES = 20;
const LINE_LENGTH = 26;
const MAX_REASON_LENGTH = 500;

export const reasonsBlob = (deliveryId: string): string => `${deliveryId}:reasons`;

/** All lines have one length and the newest is first, so that a statement can add one and drop the oldest. */
export function tryLine(at: number, outcome: TryOutcome): string {
  return `${at} ${outcome}`.padEnd(LINE_LENGTH - 1) + '\n';
}

/** The try that made a dead letter. */
export function lastTryLine(at: number, reason: DeadReason): string {
  return tryLine(at, reason === 'exhausted' ? 'retry' : 'rejected');
}

/** The assignment that adds the line in a parameter, such as `$3`. */
export function addTry(parameter: string): string {
  return `tries = substr(${parameter} || tries, 1, ${MAX_TRIES * LINE_LENGTH})`;
}

/** Oldest first. `reasons` is the content of the delivery's blob. */
export function triesOf({ tries = '' }: Pick<DeliveryRecord, 'tries'>, reasons = '[]'): Try[] {
  const texts = new Map(JSON.parse(reasons) as Reasons);
  const lines = tries.split('\n').slice(0, -1).reverse();
  return lines.map((line) => {
    const [time, outcome] = line.split(' ') as [string, TryOutcome];
    const at = Number(time);
    return outcome === 'returned' ? { at, outcome: 'retry', reason: RETURNED } : { at, outcome, reason: texts.get(at) };
  });
}

/** For a transaction that has passed `keepBlobsOf`. */
export async function keepReason(
  sql: Transaction,
  blobs: Blobs,
  { id, journalId }: DeliveryRecord,
  at: number,
  text: string,
): Promise<void> {
  const stored = await blobs.read(sql, journalId, reasonsBlob(id));
  const reasons = JSON.parse(stored?.toString() ?? '[]') as Reasons;
  reasons.push([at, text.slice(0, MAX_REASON_LENGTH)]);
  const content = Buffer.from(JSON.stringify(reasons.slice(-MAX_TRIES)));
  await sql.insert('parts', [blobs.seal(journalId, reasonsBlob(id), content)], REPLACING_BLOB);
}

/** Locks a message, and tells retention that it is getting a blob. False if it was erased, and must get none. */
export async function keepBlobsOf(sql: Transaction, journalId: string): Promise<boolean> {
  const mark = 'UPDATE messages SET has_body = 1 WHERE id = $1 AND erased_at IS NULL RETURNING 1';
  return (await sql.query(mark, [journalId])).length > 0;
}
