import { deleteBlobs, type BlobRow, type Blobs } from '../blobs.js';
import { MAY_BE_IN_BROKER } from '../deliveries/broker-marks.js';
import type { Database, Queryable } from '../drivers/database.js';
import { lockUnerased } from '../messages/message-locks.js';
import type { DeliveryRecord, MessageRecord } from '../records.js';

/** Why a message cannot be erased yet. `journalId` is the message itself, or a copy that a reprocess has made of it. */
export type Obstacle =
  | { kind: 'awaited-reply' | 'new-copy'; journalId: string }
  | { kind: 'pending' | 'dead'; journalId: string; deliveryId: string; queue: string };

/** By the id of the message. */
export type Obstacles = Map<string, Obstacle[]>;

/** Removes all that a message says of a patient, and keeps its ids, by which a resend is known. */
export class Erasure {
  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
  ) {}

  /** `knownCopies` are those that the operator is told of, and that may stay. */
  obstacles(ids: readonly string[], knownCopies: readonly string[]): Promise<Obstacles> {
    return obstaclesAmong(this.database, ids, knownCopies);
  }

  /** Other messages that a reprocess has linked to these, and that hold the same body. */
  async copiesOf(ids: readonly string[]): Promise<string[]> {
    return [...(await copiesAmong(this.database, ids)).keys()].sort();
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
  erase(
    ids: readonly string[],
    emptied: (response: Buffer) => Uint8Array,
    knownCopies: readonly string[] = [],
  ): Promise<number | Obstacles> {
    return this.database.transaction(async (sql) => {
      // A replay, a backfill, a reprocess, a reply and a returning dead letter take the same locks.
      const own = await lockUnerased(sql, ids);
      const obstacles = await obstaclesAmong(sql, own, knownCopies);
      if (obstacles.size > 0) return obstacles;
      const responses = await sql.query<BlobRow>(
        `SELECT * FROM parts WHERE message_id = ANY($1) AND name = 'response'`,
        [own],
      );
      // Each deletion can make SQLite move the rows beside it, and leave a copy of them in a page's unused space.
      if (this.database.dialect === 'sqlite')
        await sql.query('UPDATE parts SET stored = zeroblob(length(stored)) WHERE message_id = ANY($1)', [own]);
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

/** Each copy, with the one of these messages that it is linked to, directly or through other copies. */
async function copiesAmong(sql: Queryable, ids: readonly string[]): Promise<Map<string, string>> {
  const origins = new Map(ids.map((id) => [id, id]));
  const copies = new Map<string, string>();
  for (let reached = ids; reached.length > 0;) {
    const links = await sql.query<{ id: string; linkedTo: string; isErased: 0 | 1 }>(
      `SELECT m.id, linked_to, CASE WHEN m.erased_at IS NULL THEN 0 ELSE 1 END AS is_erased FROM (
         SELECT reprocess_of AS other, id AS linked_to FROM messages WHERE id = ANY($1)
         UNION SELECT reprocess_of, duplicate_of FROM messages WHERE duplicate_of = ANY($1) AND reprocess_of IS NOT NULL
         UNION SELECT coalesce(duplicate_of, id), reprocess_of FROM messages WHERE reprocess_of = ANY($1)
       ) links CROSS JOIN messages m WHERE m.id = links.other`,
      [reached],
    );
    const next: string[] = [];
    for (const { id, linkedTo, isErased } of links) {
      if (origins.has(id)) continue;
      const origin = origins.get(linkedTo) ?? linkedTo;
      origins.set(id, origin);
      next.push(id);
      // One whose body has expired counts too, as it may still hold a reply.
      if (isErased === 0) copies.set(id, origin);
    }
    reached = next;
  }
  return copies;
}

async function obstaclesAmong(
  sql: Queryable,
  ids: readonly string[],
  knownCopies: readonly string[],
): Promise<Obstacles> {
  const copies = await copiesAmong(sql, ids);
  const awaiting = await sql.query<MessageRecord>(
    'SELECT * FROM messages WHERE id = ANY($1) AND reply_due_at IS NOT NULL',
    [ids],
  );
  const undelivered = await sql.query<DeliveryRecord & { state: 'pending' | 'dead' }>(
    `SELECT * FROM deliveries WHERE message_id = ANY($1) AND state || '' IN ('pending', 'dead') ORDER BY seq`,
    [[...ids, ...copies.keys()]],
  );
  const obstacles: Obstacles = new Map();
  const add = (id: string, obstacle: Obstacle): void =>
    void obstacles.set(id, [...(obstacles.get(id) ?? []), obstacle]);
  for (const { id } of awaiting) add(id, { kind: 'awaited-reply', journalId: id });
  for (const [copy, origin] of copies)
    if (!knownCopies.includes(copy)) add(origin, { kind: 'new-copy', journalId: copy });
  for (const { id: deliveryId, journalId, queue, state } of undelivered)
    add(copies.get(journalId) ?? journalId, { kind: state, journalId, deliveryId, queue });
  return obstacles;
}
