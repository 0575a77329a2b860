import type { Blobs } from '../blobs.js';
import type { Database } from '../drivers/database.js';
import type { DeadReason, DeliveryRecord, DueDelivery } from '../records.js';
import { Acknowledgements } from './acknowledgements.js';
import { keepNote, markDead, type ConsumerReason, type DeadLetterCause } from './dead-letters.js';
import { WITH_MESSAGE, withinBytes, type DueDeliveries } from './due.js';
import { leasable, type Lease } from './leases.js';
import { addTry, keepBlobsOf, keepReason, tryLine } from './tries.js';
import { IS_NEXT } from './waiting.js';

// The queue may have been tracked when the delivery last went out.
const AS_UNTRACKED = 'receipt = NULL, handed_at = NULL';

/** Moves the deliveries of queues that are not tracked between their states. */
export class Deliveries {
  readonly #acknowledgements: Acknowledgements;

  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
    private readonly due: DueDeliveries,
  ) {
    this.#acknowledgements = new Acknowledgements(database);
  }

  async get(id: string): Promise<DeliveryRecord | undefined> {
    return (await this.database.query<DeliveryRecord>('SELECT * FROM deliveries WHERE id = $1', [id]))[0];
  }

  /** Each has its message's `traceparent` too, for the log. */
  async getEach(ids: readonly string[]): Promise<(DeliveryRecord | undefined)[]> {
    const traced =
      'SELECT d.*, m.traceparent FROM deliveries d JOIN messages m ON m.id = d.message_id WHERE d.id = ANY($1)';
    const rows = await this.database.query<DeliveryRecord>(traced, [ids]);
    const byId = new Map(rows.map((row) => [row.id, row]));
    return ids.map((id) => byId.get(id));
  }

  /** A queue's oldest pending deliveries, for the one relay that serves it. */
  async pending(queue: string, max: number): Promise<DueDelivery[]> {
    const next = `${WITH_MESSAGE} WHERE ${IS_NEXT} ORDER BY d.seq LIMIT $2`;
    return this.due.withBodies(this.database, withinBytes(await this.database.query<DueDelivery>(next, [queue, max])));
  }

  /** Hands out a queue's oldest deliveries that nobody holds. Each comes back by itself when the lease runs out. */
  lease(queue: string, lease: Lease): Promise<DueDelivery[]> {
    return this.database.transaction(async (sql) => {
      const now = Date.now();
      const ids = withinBytes(await leasable(sql, queue, lease, now)).map(({ id }) => id);
      if (ids.length === 0) return [];
      const mark = `UPDATE deliveries SET attempts = attempts + 1, available_at = $2, ${AS_UNTRACKED} WHERE id = ANY($1)`;
      await sql.query(mark, [ids, now + lease.durationMs]);
      return this.due.read(sql, ids);
    }, 'lazy');
  }

  /** The relay's mark. It leaves alone a delivery that the broker has meanwhile returned as dead. */
  async markPublished(ids: readonly string[]): Promise<void> {
    const mark = `UPDATE deliveries
      SET state = 'delivered', attempts = attempts + 1, settled_at = $2, confirmed_by = 'broker', ${AS_UNTRACKED}
      WHERE id = ANY($1) AND state NOT IN ('dead', 'delivered', 'discarded')`;
    await this.database.transaction(
      (sql) => Promise.resolve(sql.endWith([sql.query(mark, [ids, Date.now()])])),
      'lazy',
    );
  }

  /** Also after the lease has run out, even the last one: the work was done. `orderedQueue` is woken. */
  acknowledge(id: string, orderedQueue?: string): Promise<void> {
    return this.#acknowledgements.add(id, orderedQueue);
  }

  /** Ends a lease, and makes the delivery available again after a delay. */
  async retryLater(delivery: DeliveryRecord, delayMs: number, reason?: string): Promise<void> {
    const { id, journalId, queue } = delivery;
    const mark = `UPDATE deliveries SET available_at = $2, ${addTry('$3')} WHERE id = $1 AND state = 'pending'`;
    await this.database.transaction(async (sql) => {
      const now = Date.now();
      if (reason !== undefined && (await keepBlobsOf(sql, journalId)))
        await keepReason(sql, this.blobs, delivery, now, reason);
      await sql.query(mark, [id, now + delayMs, tryLine(now, 'retry')]);
      sql.notify(`queue ${queue}`);
    }, 'lazy');
  }

  /**
   * Makes a lease end at another time, on a tracked queue too. False if the delivery has been settled or given out again
   * since `attempts`.
   */
  async extend({ id, attempts }: DeliveryRecord, durationMs: number): Promise<boolean> {
    const mark = `UPDATE deliveries SET available_at = $3
      WHERE id = $1 AND state = 'pending' AND attempts = $2 AND (handed_at IS NULL OR receipt IS NOT NULL) RETURNING 1`;
    const parameters = [id, attempts, Date.now() + durationMs];
    return (await this.database.transaction((sql) => sql.query(mark, parameters), 'lazy')).length > 0;
  }

  /** Ends a lease as if it had never been given, on a tracked queue too. False as for `extend`. */
  release({ id, queue, attempts }: DeliveryRecord): Promise<boolean> {
    const mark = `UPDATE deliveries SET attempts = attempts - 1, available_at = 0, receipt = NULL
      WHERE id = $1 AND state = 'pending' AND attempts = $2 RETURNING 1`;
    return this.database.transaction(async (sql) => {
      sql.notify(`queue ${queue}`);
      return (await sql.query(mark, [id, attempts])).length > 0;
    }, 'lazy');
  }

  noteReason(delivery: DeliveryRecord, note: ConsumerReason): Promise<void> {
    return this.database.transaction((sql) => keepNote(sql, this.blobs, delivery, note));
  }

  /** Gives the reason that is recorded. */
  deadLetter(delivery: DeliveryRecord, cause: DeadLetterCause): Promise<DeadReason> {
    return this.database.transaction((sql) => markDead(sql, this.blobs, delivery, cause));
  }

  /** Those whose last allowed lease has run out. */
  exhausted(queueAttempts: number, callbackAttempts: number): Promise<DeliveryRecord[]> {
    return this.database.query(
      `SELECT * FROM deliveries WHERE state = 'pending' AND attempts > 0 AND available_at <= $1 AND handed_at IS NULL
       AND ((url IS NULL AND attempts >= $2) OR (url IS NOT NULL AND attempts >= $3)) LIMIT 100`,
      [Date.now(), queueAttempts, callbackAttempts],
    );
  }
}
