// Gives patient keys to the messages that were stored without them: all of format 1, and the rejected ones of format 2.
import type { Database } from '../drivers/database.js';
import type { MessageRecord } from '../records.js';

export interface IndexingProgress {
  done: number;
  total: number;
}

const BATCH = 100;

export class PatientIndexing {
  constructor(private readonly database: Database) {}

  /** Null when nothing is left to index. */
  async progress(): Promise<IndexingProgress | null> {
    return (await this.database.query<IndexingProgress>('SELECT done, total FROM patient_indexing'))[0] ?? null;
  }

  /**
   * Indexes one batch, and says whether more may be left. The newest come first: they are asked for most, and whether
   * a dead letter is overtaken depends on the keys of all later messages.
   */
  async step(keysOf: (message: MessageRecord) => Promise<readonly string[]>): Promise<boolean> {
    const [cursor] = await this.database.query<{ beforeId: string }>('SELECT before_id FROM patient_indexing');
    if (cursor === undefined) return false;
    const page = await this.database.query<MessageRecord>(
      `SELECT * FROM messages WHERE has_body = 1 AND id < $1 ORDER BY id DESC LIMIT ${BATCH}`,
      [cursor.beforeId],
    );
    const keys = new Map<string, readonly string[]>();
    for (const message of page) if (message.sequence === null) keys.set(message.id, await keysOf(message));
    const last = page.at(-1);
    await this.database.transaction(async (sql) => {
      if (last === undefined) return sql.query('DELETE FROM patient_indexing');
      // One that was erased or removed meanwhile must not get its keys back.
      const kept = await sql.query<{ id: string }>(
        'SELECT id FROM messages WHERE id = ANY($1) AND erased_at IS NULL ORDER BY id FOR UPDATE',
        [[...keys.keys()]],
      );
      const rows = kept.flatMap(({ id }) => (keys.get(id) ?? []).map((hash) => ({ journalId: id, hash })));
      await sql.insert('patient_keys', rows, 'ON CONFLICT DO NOTHING');
      return sql.query('UPDATE patient_indexing SET before_id = $1, done = done + $2 WHERE before_id = $3', [
        last.id,
        keys.size,
        cursor.beforeId,
      ]);
    }, 'lazy');
    return last !== undefined;
  }
}
