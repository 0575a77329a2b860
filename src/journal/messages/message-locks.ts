// Locks stored messages until the commit. Always in the order of their ids, or two transactions could deadlock.
import type { Transaction } from '../drivers/database.js';

export async function lockMessages(sql: Transaction, ids: readonly string[]): Promise<void> {
  if (ids.length > 0) await sql.query('SELECT 1 FROM messages WHERE id = ANY($1) ORDER BY id FOR UPDATE', [ids]);
}

/** Locks the messages, and gives those that may still get rows: one that was erased or removed must get none. */
export async function lockUnerased(sql: Transaction, ids: readonly string[]): Promise<string[]> {
  const kept = await sql.query<{ id: string }>(
    'SELECT id FROM messages WHERE id = ANY($1) AND erased_at IS NULL ORDER BY id FOR UPDATE',
    [ids],
  );
  return kept.map(({ id }) => id);
}
