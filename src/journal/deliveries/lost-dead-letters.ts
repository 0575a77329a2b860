import type { Database } from '../drivers/database.js';
import type { DeadReason, DeliveryRecord } from '../records.js';
import { addTry, lastTryLine } from './tries.js';

/** What is kept of a dead letter outside the journal. It has no patient data. */
export interface Death {
  id: string;
  replays: number;
  reason: DeadReason;
  at: number;
}

// A delivery that was replayed or sent again after the death has had a new chance, and the death says nothing of that.
// Both checks are needed: a restore turns `replays` back, and the clocks of two gateways may differ.
const MARK = `UPDATE deliveries SET state = 'dead', reason = $2, settled_at = $3, ${addTry('$5')}
  WHERE id = $1 AND state = 'delivered' AND settled_at <= $3 AND replays <= $4 RETURNING *`;

/** Puts back the dead letters that a restored journal shows as delivered, because they died after the backup. */
export class LostDeadLetters {
  constructor(private readonly database: Database) {}

  /** Gives those that it has made dead letters again. */
  async recover(deaths: readonly Death[]): Promise<DeliveryRecord[]> {
    const known = await this.database.query<DeliveryRecord>('SELECT * FROM deliveries WHERE id = ANY($1)', [
      deaths.map(({ id }) => id),
    ]);
    const delivered = new Map(known.filter(({ state }) => state === 'delivered').map((row) => [row.id, row]));
    const recovered: DeliveryRecord[] = [];
    for (const death of deaths) {
      const delivery = delivered.get(death.id);
      // This spares a transaction for each dead letter that was replayed long ago.
      if (delivery === undefined || delivery.replays > death.replays) continue;
      recovered.push(...(await this.#mark(delivery, death)));
    }
    return recovered;
  }

  #mark({ journalId }: DeliveryRecord, { id, reason, at, replays }: Death): Promise<DeliveryRecord[]> {
    return this.database.transaction(async (sql) => {
      // Retention and erasure take the same lock.
      const lock = 'SELECT 1 FROM messages WHERE id = $1 AND erased_at IS NULL FOR UPDATE';
      if ((await sql.query(lock, [journalId])).length === 0) return [];
      return sql.query<DeliveryRecord>(MARK, [id, reason, at, replays, lastTryLine(at, reason)]);
    });
  }
}
