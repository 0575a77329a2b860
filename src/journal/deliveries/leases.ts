// Which of a queue's deliveries may be handed out next.
import type { Transaction } from '../drivers/database.js';

export interface Lease {
  max: number;
  durationMs: number;
  maxAttempts: number;
  isOrdered?: boolean;
}

export interface Leasable {
  id: string;
  bytes: number;
}

interface Waiting extends Leasable {
  seq: number;
  attempts: number;
  availableAt: number;
  patientKeys: string | null;
}

/** The pending deliveries of the queue `$1`, unless it is paused. */
export const IS_NEXT = `d.queue = $1 AND d.state = 'pending' AND NOT EXISTS (SELECT 1 FROM paused_queues WHERE queue = $1)`;

/** How many held-back deliveries a look passes over. Past that, one stuck patient holds up the others. */
export const MAX_HELD_BACK = 10_000;

const FIRST_PAGE = 50;
const WAITING = `SELECT d.id, d.bytes, d.seq, d.attempts, d.available_at, m.patient_keys
  FROM deliveries d JOIN messages m ON m.id = d.message_id`;

/** Oldest first. No other transaction is given the same ones. */
export function leasable(sql: Transaction, queue: string, lease: Lease, now: number): Promise<Leasable[]> {
  if (lease.isOrdered === true) return leasableInOrder(sql, queue, lease, now);
  const due = `SELECT id, bytes FROM deliveries d WHERE ${IS_NEXT}
    AND available_at <= $2 AND attempts < $3 ORDER BY seq LIMIT $4 FOR UPDATE SKIP LOCKED`;
  return sql.query(due, [queue, now, lease.maxAttempts, lease.max]);
}

async function leasableInOrder(sql: Transaction, queue: string, lease: Lease, now: number): Promise<Leasable[]> {
  // A replay, or a slow commit, can put a delivery before one that is in a consumer's hands. It must wait too.
  const inHand = `${WAITING} WHERE d.state = 'pending' AND d.attempts > 0 AND d.available_at > $2 AND d.queue || '' = $1`;
  const [, leased] = await Promise.all([sql.lock([`queue ${queue}`]), sql.query<Waiting>(inHand, [queue, now])]);
  const unsettled = new UnsettledPatients();
  for (const { patientKeys } of leased) unsettled.add(patientKeys);

  const found: Leasable[] = [];
  const next = `${WAITING} WHERE ${IS_NEXT} AND d.seq > $2 ORDER BY d.seq LIMIT $3`;
  for (let [after, seen, size] = [0, 0, FIRST_PAGE]; !unsettled.isEveryone; size *= 4) {
    const limit = Math.min(size, MAX_HELD_BACK + lease.max - seen);
    const page = await sql.query<Waiting>(next, [queue, after, limit]);
    for (const delivery of page) {
      const isFree = delivery.availableAt <= now && delivery.attempts < lease.maxAttempts;
      if (isFree && !unsettled.sharesWith(delivery.patientKeys) && found.push(delivery) === lease.max) return found;
      unsettled.add(delivery.patientKeys);
      after = delivery.seq;
    }
    seen += page.length;
    if (page.length < size) break;
  }
  return found;
}

/** The patients who have an earlier delivery that is not settled. A delivery with no keys shares with all. */
class UnsettledPatients {
  isEveryone = false;
  readonly #keys = new Set<string>();

  add(patientKeys: string | null): void {
    this.isEveryone ||= patientKeys === null;
    for (const key of patientKeys?.split(',') ?? []) this.#keys.add(key);
  }

  sharesWith(patientKeys: string | null): boolean {
    return this.isEveryone || (patientKeys?.split(',').some((key) => this.#keys.has(key)) ?? this.#keys.size > 0);
  }
}
