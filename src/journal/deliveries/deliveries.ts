import type { Database, Queryable, Transaction } from '../drivers/database.js';
import { Acknowledgements } from './acknowledgements.js';
import { IS_BACKFILLED } from '../help-desk/backfill.js';
import type { BodyCache } from './body-cache.js';
import { deleteBlobs, REPLACING_BLOB, type BlobRow, type Blobs } from '../blobs.js';
import { IS_NEXT, leasable, type Lease } from './leases.js';
import type { DeadReason, DeliveryRecord, DueDelivery } from '../records.js';

const MAX_BATCH_BYTES = 8 * 2 ** 20;

// A message from before format 2 has no sequence. Its delivery's own number is in order too, and below every sequence.
// A backfilled delivery was numbered much later, so it takes the number of the message's first.
const SEQUENCE = `coalesce(m.sequence, CASE WHEN ${IS_BACKFILLED}
  THEN (SELECT min(own.seq + 0) FROM deliveries own WHERE own.message_id = m.id) ELSE d.seq END)`;
const WITH_MESSAGE = `SELECT d.*, m.channel, m.fhir_version, m.source, m.event, m.header_id, m.traceparent, m.tracestate,
    m.reply_due_at, m.received_at, m.patient_keys, ${SEQUENCE} AS sequence
  FROM deliveries d JOIN messages m ON m.id = d.message_id`;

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

/** Moves deliveries between their states. */
export class Deliveries {
  readonly #acknowledgements: Acknowledgements;

  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
    private readonly bodyCache: BodyCache,
  ) {
    this.#acknowledgements = new Acknowledgements(database);
  }

  async get(id: string): Promise<DeliveryRecord | undefined> {
    return (await this.database.query<DeliveryRecord>('SELECT * FROM deliveries WHERE id = $1', [id]))[0];
  }

  /** A queue's oldest pending deliveries, for the one relay that serves it. */
  async pending(queue: string, max: number): Promise<DueDelivery[]> {
    const next = `${WITH_MESSAGE} WHERE ${IS_NEXT} ORDER BY d.seq LIMIT $2`;
    return this.#withBodies(this.database, withinBytes(await this.database.query<DueDelivery>(next, [queue, max])));
  }

  /** Hands out a queue's oldest deliveries that nobody holds. Each comes back by itself when the lease runs out. */
  lease(queue: string, lease: Lease): Promise<DueDelivery[]> {
    return this.database.transaction(async (sql) => {
      const now = Date.now();
      const ids = withinBytes(await leasable(sql, queue, lease, now)).map(({ id }) => id);
      if (ids.length === 0) return [];
      await sql.query('UPDATE deliveries SET attempts = attempts + 1, available_at = $2 WHERE id = ANY($1)', [
        ids,
        now + lease.durationMs,
      ]);
      return this.#withBodies(sql, await sql.query(`${WITH_MESSAGE} WHERE d.id = ANY($1) ORDER BY d.seq`, [ids]));
    }, 'lazy');
  }

  /** The relay's mark. It leaves alone a delivery that the broker has meanwhile returned as dead. */
  async markPublished(ids: readonly string[]): Promise<void> {
    const mark = `UPDATE deliveries SET state = 'delivered', attempts = attempts + 1, settled_at = $2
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
  async retryLater({ id, queue }: DeliveryRecord, delayMs: number): Promise<void> {
    await this.database.transaction(async (sql) => {
      await sql.query(`UPDATE deliveries SET available_at = $2 WHERE id = $1 AND state = 'pending'`, [
        id,
        Date.now() + delayMs,
      ]);
      sql.notify(`queue ${queue}`);
    }, 'lazy');
  }

  /** Makes a lease end at another time. False if the delivery has been settled or given out again since `attempts`. */
  async extend({ id, attempts }: DeliveryRecord, durationMs: number): Promise<boolean> {
    const mark = `UPDATE deliveries SET available_at = $3 WHERE id = $1 AND state = 'pending' AND attempts = $2 RETURNING 1`;
    const parameters = [id, attempts, Date.now() + durationMs];
    return (await this.database.transaction((sql) => sql.query(mark, parameters), 'lazy')).length > 0;
  }

  /** Ends a lease as if it had never been given. False as for `extend`. */
  release({ id, queue, attempts }: DeliveryRecord): Promise<boolean> {
    const mark = `UPDATE deliveries SET attempts = attempts - 1, available_at = 0
      WHERE id = $1 AND state = 'pending' AND attempts = $2 RETURNING 1`;
    return this.database.transaction(async (sql) => {
      sql.notify(`queue ${queue}`);
      return (await sql.query(mark, [id, attempts])).length > 0;
    }, 'lazy');
  }

  /** Keeps a consumer's reason for a dead letter that has come, or is yet to come. */
  async noteReason({ id, journalId }: DeliveryRecord, note: ConsumerReason): Promise<void> {
    await this.database.transaction(async (sql) => {
      if (!(await keepBlobsOf(sql, journalId))) return;
      const [now] = await sql.query<DeliveryRecord>('SELECT * FROM deliveries WHERE id = $1', [id]);
      if (now?.replays !== note.replays || now.state === 'discarded') return;
      const blob = this.blobs.seal(journalId, noteBlob(id), Buffer.from(JSON.stringify(note)));
      await sql.insert('parts', [blob], REPLACING_BLOB);
      if (now.state === 'dead' && isByConsumer(now.reason)) await this.#applyNote(sql, now);
    });
  }

  /** Whether the note says that the tries ran out. */
  async #applyNote(sql: Transaction, { id, journalId, replays }: DeliveryRecord): Promise<boolean> {
    const stored = 'SELECT * FROM parts WHERE message_id = $1 AND name = $2';
    const [row] = await sql.query<BlobRow>(stored, [journalId, noteBlob(id)]);
    const note = row && (JSON.parse(this.blobs.open(row).toString()) as ConsumerReason);
    if (note?.replays !== replays) return false;
    await sql.insert('parts', [this.blobs.seal(journalId, detailBlob(id), Buffer.from(note.text))], REPLACING_BLOB);
    if (note.isExhausted) await sql.query(`UPDATE deliveries SET reason = 'exhausted' WHERE id = $1`, [id]);
    return note.isExhausted;
  }

  /** Makes a delivery a dead letter, and gives the reason that is recorded. If its message awaits a reply, the wait is over. */
  async deadLetter(delivery: DeliveryRecord, { reason, detail, body }: DeadLetterCause): Promise<DeadReason> {
    const { id, journalId, queue, blob, expectsReply } = delivery;
    return this.database.transaction(async (sql) => {
      const now = Date.now();
      if (!(await keepBlobsOf(sql, journalId))) {
        // What the broker returns must not bring an erased message back.
        await sql.query(`UPDATE deliveries SET state = 'discarded', reason = $2, settled_at = $3 WHERE id = $1`, [
          id,
          reason,
          now,
        ]);
        return reason;
      }
      const mark = `UPDATE deliveries SET state = 'dead', reason = $2, settled_at = $3 WHERE id = $1 AND state <> 'discarded' RETURNING 1`;
      // A second copy that the broker returns does not bring back what an operator has discarded.
      if ((await sql.query(mark, [id, reason, now])).length === 0) return reason;
      sql.notify(`queue ${queue}`);
      if (body !== undefined)
        await sql.insert('parts', [this.blobs.seal(journalId, blob, body)], 'ON CONFLICT DO NOTHING');
      if (detail === undefined) await deleteBlobs(sql, 'message_id = $1 AND name = $2', [journalId, detailBlob(id)]);
      else await sql.insert('parts', [this.blobs.seal(journalId, detailBlob(id), Buffer.from(detail))], REPLACING_BLOB);
      const recorded = isByConsumer(reason) && (await this.#applyNote(sql, delivery)) ? 'exhausted' : reason;
      if (expectsReply === 0) return recorded;
      await sql.query('UPDATE messages SET reply_due_at = $2 WHERE id = $1 AND reply_due_at IS NOT NULL', [
        journalId,
        now,
      ]);
      sql.notify('overdue');
      return recorded;
    });
  }

  /** Those whose last allowed lease has run out. */
  exhausted(queueAttempts: number, callbackAttempts: number): Promise<DeliveryRecord[]> {
    return this.database.query(
      `SELECT * FROM deliveries WHERE state = 'pending' AND attempts > 0 AND available_at <= $1
       AND ((url IS NULL AND attempts >= $2) OR (url IS NOT NULL AND attempts >= $3)) LIMIT 100`,
      [Date.now(), queueAttempts, callbackAttempts],
    );
  }

  async #withBodies(sql: Queryable, rows: DueDelivery[]): Promise<DueDelivery[]> {
    const bodies = new Map(rows.map(({ id }) => [id, this.bodyCache.take(id)]));
    const lacking = [...bodies.keys()].filter((id) => bodies.get(id) === undefined);
    const stored = `SELECT d.id, p.* FROM deliveries d JOIN parts p ON p.message_id = d.message_id AND p.name = d.part WHERE d.id = ANY($1)`;
    for (const blob of lacking.length === 0 ? [] : await sql.query<BlobRow & { id: string }>(stored, [lacking]))
      bodies.set(blob.id, this.blobs.open(blob));
    return rows.flatMap((row) => {
      const body = bodies.get(row.id);
      return body === undefined ? [] : Object.assign(row, { body });
    });
  }
}

/** Locks a message, and tells retention that it is getting a blob. False if it was erased, and must get none. */
async function keepBlobsOf(sql: Transaction, journalId: string): Promise<boolean> {
  const mark = 'UPDATE messages SET has_body = 1 WHERE id = $1 AND erased_at IS NULL RETURNING 1';
  return (await sql.query(mark, [journalId])).length > 0;
}

/** The first rows whose bodies fit in one batch, and always the first. */
function withinBytes<Row extends { bytes: number }>(rows: Row[]): Row[] {
  let total = 0;
  return rows.filter(({ bytes }, at) => (total += bytes) <= MAX_BATCH_BYTES || at === 0);
}
