// Adds to the rows by which a stored message is found by patient.
import type { Transaction } from '../drivers/database.js';
import type { IndexEntry } from '../records.js';

export type IndexRow = Omit<IndexEntry, 'kinds'> & {
  journalId: string;
  /** Null in a row of an earlier format, until its message is indexed again. Empty if that did not find the number. */
  kinds: string | null;
};

const REPLACING_ROW = `ON CONFLICT (message_id, hash) DO UPDATE
  SET kinds = excluded.kinds, has_merge = excluded.has_merge, is_of_reply = excluded.is_of_reply`;

export function kindsIn({ kinds }: Pick<IndexRow, 'kinds'>): string[] {
  return kinds === null || kinds === '' ? [] : kinds.split(',');
}

/** For a transaction that has locked the messages. A key that a message has already keeps what it had. */
export async function addToIndex(sql: Transaction, added: readonly IndexRow[]): Promise<void> {
  if (added.length === 0) return;
  const placeOf = ({ journalId, hash }: IndexRow): string => `${journalId} ${hash}`;
  const stored = await sql.query<IndexRow>('SELECT * FROM patient_keys WHERE message_id = ANY($1)', [
    [...new Set(added.map(({ journalId }) => journalId))],
  ]);
  const rows = new Map(stored.map((row) => [placeOf(row), row]));
  const changed = new Map<string, IndexRow>();
  for (const row of added) {
    const place = placeOf(row);
    changed.set(place, joined(changed.get(place) ?? rows.get(place) ?? row, row));
  }
  await sql.insert('patient_keys', [...changed.values()], REPLACING_ROW);
}

function joined(earlier: IndexRow, row: IndexRow): IndexRow {
  return {
    journalId: row.journalId,
    hash: row.hash,
    kinds: earlier.kinds === null ? null : [...new Set([...kindsIn(earlier), ...kindsIn(row)])].join(),
    hasMerge: earlier.hasMerge === 1 ? 1 : row.hasMerge,
    isOfReply: earlier.isOfReply === 0 ? 0 : row.isOfReply,
  };
}
