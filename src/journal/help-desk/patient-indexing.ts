// Indexes the messages of earlier formats again: they lack the kinds of their numbers, and the patients of their replies.
import type { Database, Transaction } from '../drivers/database.js';
import { lockUnerased } from '../messages/message-locks.js';
import { addToIndex } from '../messages/patient-index.js';
import type { IndexEntry, MessageRecord } from '../records.js';

export interface IndexingProgress {
  done: number;
  total: number;
}

export type EntriesOf = (message: MessageRecord) => Promise<readonly IndexEntry[]>;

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
  async step(entriesOf: EntriesOf): Promise<boolean> {
    const [cursor] = await this.database.query<{ beforeId: string }>('SELECT before_id FROM patient_indexing');
    if (cursor === undefined) return false;
    const page = await this.database.query<MessageRecord>(
      `SELECT * FROM messages WHERE id < $1 ORDER BY id DESC LIMIT ${BATCH}`,
      [cursor.beforeId],
    );
    const entries = await entriesAmong(page, entriesOf);
    const last = page.at(-1);
    await this.database.transaction(async (sql) => {
      if (last === undefined) return sql.query('DELETE FROM patient_indexing');
      await store(sql, entries);
      return sql.query('UPDATE patient_indexing SET before_id = $1, done = done + $2 WHERE before_id = $3', [
        last.id,
        page.length,
        cursor.beforeId,
      ]);
    }, 'lazy');
    return last !== undefined;
  }

  /** Indexes these messages ahead of their turn. */
  async indexNow(ids: readonly string[], entriesOf: EntriesOf): Promise<void> {
    for (let at = 0; at < ids.length; at += BATCH) {
      const page = await this.database.query<MessageRecord>('SELECT * FROM messages WHERE id = ANY($1)', [
        ids.slice(at, at + BATCH),
      ]);
      const entries = await entriesAmong(page, entriesOf);
      await this.database.transaction((sql) => store(sql, entries), 'lazy');
    }
  }
}

async function entriesAmong(
  messages: readonly MessageRecord[],
  entriesOf: EntriesOf,
): Promise<Map<string, readonly IndexEntry[]>> {
  const entries = new Map<string, readonly IndexEntry[]>();
  for (const message of messages)
    if (message.outcome !== 'duplicate' && message.erasedAt === null) entries.set(message.id, await entriesOf(message));
  return entries;
}

async function store(sql: Transaction, entries: ReadonlyMap<string, readonly IndexEntry[]>): Promise<void> {
  const ids = await lockUnerased(sql, [...entries.keys()]);
  await sql.query(`UPDATE patient_keys SET kinds = '' WHERE message_id = ANY($1) AND kinds IS NULL`, [ids]);
  await addToIndex(
    sql,
    ids.flatMap((journalId) => (entries.get(journalId) ?? []).map((entry) => ({ journalId, ...entry }))),
  );
}
