// Hands out a queue's next deliveries for a limited time, whether the queue is tracked or not.
import type { Journal } from '../journal/journal.js';
import type { DueDelivery } from '../journal/records.js';
import type { WayOut } from './ways-out.js';

export interface LeaseAsk {
  max: number;
  leaseMs: number;
  /** For a tracked queue, and over all gateways. */
  maxInHand?: number;
}

export async function leaseDue(
  journal: Journal,
  queue: string,
  { isOrdered, isTracked, retry }: WayOut,
  { max, leaseMs, maxInHand }: LeaseAsk,
  lookAgainAt: (time: number) => void,
): Promise<DueDelivery[]> {
  if (!isTracked)
    return journal.deliveries.lease(queue, { max, durationMs: leaseMs, maxAttempts: retry.attempts, isOrdered });
  const { deliveries, nextAt } = await journal.tracking.handOut(queue, { isOrdered, retry, max, leaseMs, maxInHand });
  lookAgainAt(nextAt);
  return deliveries;
}
