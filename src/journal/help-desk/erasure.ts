import { deleteBlobs, type BlobRow, type Blobs } from '../blobs.js';
import { MAY_BE_IN_BROKER } from '../deliveries/broker-marks.js';
import type { Database, Queryable } from '../drivers/database.js';
import type { DeliveryRecord, MessageRecord } from '../records.js';

/** Why a message cannot be erased yet, by its id. */
export type Obstacles = Map<string, string>;

/** Removes all that a message says of a patient, and keeps its ids, by which a resend is known. */
export class Erasure {
  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
  ) {}

  obstacles(ids: readonly string[]): Promise<Obstacles> {
    return obstaclesAmong(this.database, ids);
  }

  /** Other messages that a reprocess has linked to these, and that hold the same body. */
  async copiesOf(ids: readonly string[]): Promise<string[]> {
    const rows = await this.database.query<{ id: string }>(
      `SELECT id FROM messages WHERE has_body = 1 AND id IN (
         SELECT reprocess_of FROM messages WHERE id = ANY($1)
         UNION SELECT reprocess_of FROM messages WHERE duplicate_of = ANY($1) AND reprocess_of IS NOT NULL
         UNION SELECT coalesce(duplicate_of, id) FROM messages WHERE reprocess_of = ANY($1)) ORDER BY id`,
      [ids],
    );
    return rows.map(({ id }) => id).filter((id) => !ids.includes(id));
  }

  async countMayBeInBroker(ids: readonly string[]): Promise<number> {
    const wasDiscardedThere = `d.state = 'discarded' AND d.receipt IS NOT NULL AND d.confirmed_by = 'broker'`;
    const published = `SELECT 1 FROM deliveries d
      WHERE d.message_id = ANY($1) AND ((${MAY_BE_IN_BROKER}) OR (${wasDiscardedThere}))`;
    return (await this.database.query(published, [ids])).length;
  }

  /**
   * All of them, or none if one has an obstacle. `emptied` gives what stays of a response, as a resend must get one.
   * Gives the number that were not erased already.
   */
  erase(ids: readonly string[], emptied: (response: Buffer) => Uint8Array): Promise<number | Obstacles> {
    return this.database.transaction(async (sql) => {
      // A replay, a backfill and a returning dead letter take the same locks.
      const locked = await sql.query<{ id: string }>(
        'SELECT id FROM messages WHERE id = ANY($1) AND erased_at IS NULL ORDER BY id FOR UPDATE',
        [ids],
      );
      const own = locked.map(({ id }) => id);
      const obstacles = await obstaclesAmong(sql, own);
      if (obstacles.size > 0) return obstacles;
      const responses = await sql.query<BlobRow>(
        `SELECT * FROM parts WHERE message_id = ANY($1) AND name = 'response'`,
        [own],
      );
      // Each deletion can make SQLite move the rows beside it, and leave a copy of them in a page's unused space.
      if (this.database.dialect === 'sqlite')
        await sql.query('UPDATE parts SET content = zeroblob(length(content)) WHERE message_id = ANY($1)', [own]);
      await deleteBlobs(sql, 'message_id = ANY($1)', [own]);
      await sql.insert(
        'parts',
        responses.map((row) => this.blobs.seal(row.journalId, row.name, emptied(this.blobs.open(row)))),
      );
      await sql.query('DELETE FROM patient_keys WHERE message_id = ANY($1)', [own]);
      await sql.query('UPDATE messages SET erased_at = $2, has_body = 0, patient_keys = NULL WHERE id = ANY($1)', [
        own,
        Date.now(),
      ]);
      return own.length;
    });
  }

  /** Has what was erased overwritten in the database's files, where that can be done. False if it is too busy. */
  wipe(): Promise<boolean> {
    return this.database.wipeNow();
  }
}

async function obstaclesAmong(sql: Queryable, ids: readonly string[]): Promise<Obstacles> {
  const awaiting = await sql.query<MessageRecord>(
    'SELECT * FROM messages WHERE id = ANY($1) AND reply_due_at IS NOT NULL',
    [ids],
  );
  const undelivered = await sql.query<DeliveryRecord>(
    `SELECT * FROM deliveries WHERE message_id = ANY($1) AND state || '' IN ('pending', 'dead') ORDER BY seq`,
    [ids],
  );
  const obstacles: Obstacles = new Map(
    awaiting.map(({ id }) => [id, "It awaits a consumer's reply; try again after the reply or its deadline"]),
  );
  for (const { id, journalId, queue, state } of undelivered) {
    const command = `fhir-gateway discard --delivery ${id}${state === 'pending' ? ' --state pending' : ''} --reason Erasure`;
    const own = `Its delivery to ${queue} is ${state}; let it be delivered, or discard it first (${command})`;
    obstacles.set(journalId, [obstacles.get(journalId), own].filter(Boolean).join('. '));
  }
  return obstacles;
}
