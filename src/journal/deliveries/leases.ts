// Which deliveries may be handed out next, on a queue that is not tracked.
import type { Transaction } from '../drivers/database.js';
import { inHandOn, IS_NEXT, walkInOrder, type Waiting } from './waiting.js';

export interface Lease {
  max: number;
  durationMs: number;
  maxAttempts: number;
  isOrdered?: boolean;
}

type Leasable = Pick<Waiting, 'id' | 'bytes'>;

/** Oldest first. No other transaction is given the same ones. One that failed while the queue was tracked has a try left. */
export function leasable(sql: Transaction, queue: string, lease: Lease, now: number): Promise<Leasable[]> {
  if (lease.isOrdered === true) return leasableInOrder(sql, queue, lease, now);
  const due = `SELECT id, bytes FROM deliveries d WHERE ${IS_NEXT} AND available_at <= $2
    AND (attempts < $3 OR handed_at IS NOT NULL) ORDER BY seq LIMIT $4 FOR UPDATE SKIP LOCKED`;
  return sql.query(due, [queue, now, lease.maxAttempts, lease.max]);
}

async function leasableInOrder(sql: Transaction, queue: string, lease: Lease, now: number): Promise<Leasable[]> {
  const [, inHand] = await Promise.all([sql.lock([`queue ${queue}`]), inHandOn(sql, queue, now)]);
  const found: Leasable[] = [];
  await walkInOrder(sql, queue, inHand, (delivery) => {
    const hasTry = delivery.attempts < lease.maxAttempts || delivery.handedAt !== null;
    if (delivery.availableAt <= now && hasTry) found.push(delivery);
    return found.length < lease.max;
  });
  return found;
}
