import { v7 as uuid } from 'uuid';
import type { Database, Transaction } from '../drivers/database.js';
import { REPLACING_BLOB, type Blobs } from '../blobs.js';
import { NO_END } from '../deliveries/waiting.js';
import type { DeliveryRecord, IndexEntry, MessageRecord, ResponseCode } from '../records.js';
import { lockUnerased } from './message-locks.js';
import { addToIndex } from './patient-index.js';

export interface Settlement {
  code: ResponseCode;
  response: Uint8Array;
  /** Of the patients in a reply. */
  indexEntries?: readonly IndexEntry[];
  /** The gateway's error in place of a reply. */
  isStandIn: boolean;
  /** False when the sender has waived a response with this code. */
  isWanted: boolean;
  /** The deadline has passed, so deliveries that have not left yet must not: the sender will send again. */
  withdraws?: boolean;
}

/** Gives responses to the messages that await a consumer's reply. */
export class Responses {
  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
  ) {}

  /** False when the message was settled already, or erased. Only a real reply replaces a stand-in. */
  settle(journalId: string, settlement: Settlement): Promise<boolean> {
    const { code, response, indexEntries = [], isStandIn, isWanted, withdraws } = settlement;
    return this.database.transaction(async (sql) => {
      const now = Date.now();
      const settled = await sql.query(
        `UPDATE messages SET response_code = $2, responded_at = $3, is_stand_in = $4, reply_due_at = NULL
         WHERE id = $1 AND erased_at IS NULL AND (reply_due_at IS NOT NULL OR is_stand_in > $4) RETURNING id`,
        [journalId, code, now, Number(isStandIn)],
      );
      if (settled.length === 0) return false;
      await sql.insert('parts', [this.blobs.seal(journalId, 'response', response)], REPLACING_BLOB);
      await addToIndex(
        sql,
        indexEntries.map((entry) => ({ journalId, ...entry })),
      );
      if (withdraws === true) {
        // A tracked one that a consumer may be working on holds its patient back until its outcome comes.
        const hasNotLeft = `(receipt IS NULL OR (available_at = ${NO_END} AND confirmed_by IS NULL))`;
        await sql.query(
          `UPDATE deliveries SET state = 'dead', reason = 'expired', settled_at = $2
           WHERE message_id = $1 AND expects_reply = 1 AND state = 'pending' AND ${hasNotLeft}`,
          [journalId, now],
        );
      }
      if (isWanted) await queueCallbacks(sql, journalId, response.length);
      // After a stand-in the callback goes on waiting, as a late reply may be wanted.
      else if (!isStandIn)
        await sql.query('DELETE FROM deliveries WHERE message_id = $1 AND url IS NOT NULL', [journalId]);
      sql.notify(`response ${journalId}`);
      return true;
    });
  }

  /** A reply that is refused is not stored, but the reason of its dead letter can quote it. */
  async indexRefused(journalId: string, indexEntries: readonly IndexEntry[]): Promise<void> {
    await this.database.transaction(async (sql) => {
      if ((await lockUnerased(sql, [journalId])).length > 0)
        await addToIndex(
          sql,
          indexEntries.map((entry) => ({ journalId, ...entry })),
        );
    });
  }

  /** The messages whose reply can no longer be expected. */
  overdue(): Promise<MessageRecord[]> {
    return this.database.query('SELECT * FROM messages WHERE reply_due_at <= $1 ORDER BY reply_due_at LIMIT 100', [
      Date.now(),
    ]);
  }
}

async function queueCallbacks(sql: Transaction, journalId: string, bytes: number): Promise<void> {
  const callbacks = await sql.query<DeliveryRecord>(
    'SELECT * FROM deliveries WHERE message_id = $1 AND url IS NOT NULL',
    [journalId],
  );
  for (const { id, queue, state } of callbacks) {
    // A call with the stand-in may be under way. Under a new id, its result cannot be taken for this response's.
    await sql.query(
      `UPDATE deliveries SET id = $2, state = 'pending', attempts = 0, available_at = 0, queued_at = $3, settled_at = NULL, reason = NULL, bytes = $4
       WHERE id = $1`,
      [id, state === 'waiting' ? id : uuid(), Date.now(), bytes],
    );
    sql.notify(`queue ${queue}`);
  }
}
