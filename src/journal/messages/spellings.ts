// A search forgives letter case and `urn:uuid:`, as people copy an id from wherever they saw it.
import type { Parameter, Queryable } from '../drivers/database.js';

type Condition = [sql: string, value: Parameter | undefined];

// A sender can make up sources without end. Past so many, only the spelling that was typed is found.
const MAX_DISTINCT = 5000;

/** Only ASCII letters change, as with `lower` in both databases. */
export function plainSpelling(text: string): string {
  return text
    .trim()
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    .replace(/^urn:uuid:/, '');
}

/** The messages that have this id in any place. Only ids with a capital letter are in the second index of each column. */
export function withId(id: string | undefined): Condition {
  const inColumn = (column: string): string => `SELECT id FROM messages WHERE ${column} = ANY(?)
    UNION SELECT id FROM messages WHERE lower(${column}) = ANY(?) AND ${column} <> lower(${column})`;
  const found = `SELECT id FROM messages WHERE id = ANY(?) UNION ${inColumn('header_id')} UNION ${inColumn('bundle_id')}
    UNION SELECT message_id FROM deliveries WHERE id = ANY(?)`;
  const spellings = id === undefined ? undefined : [id, plainSpelling(id), `urn:uuid:${plainSpelling(id)}`];
  return [`id IN (${found})`, spellings];
}

/** It first finds the spellings that messages have, so that the search itself can follow the column's index. */
export async function spelledAs(
  sql: Queryable,
  column: 'event' | 'source',
  typed: string | undefined,
): Promise<Condition> {
  if (typed === undefined) return ['TRUE', undefined];
  // One look into the index for each different value, where DISTINCT would read all of it.
  const known = await sql.query<{ spelling: string | null }>(
    `WITH RECURSIVE known (spelling) AS (
       SELECT min(${column}) FROM messages
       UNION ALL SELECT (SELECT min(${column}) FROM messages WHERE ${column} > spelling) FROM known WHERE spelling IS NOT NULL
     ) SELECT spelling FROM known LIMIT ${MAX_DISTINCT}`,
  );
  const folded = (text: string): string => plainSpelling(text).toLowerCase();
  const matching = known.flatMap(({ spelling }) => spelling ?? []).filter((own) => folded(own) === folded(typed));
  const spellings = known.length < MAX_DISTINCT ? matching : [...new Set([typed, ...matching])];
  return spellings.length > 1 ? [`${column} = ANY(?)`, spellings] : [`${column} = ?`, spellings[0] ?? typed];
}
