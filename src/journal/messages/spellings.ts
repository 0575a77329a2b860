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

/** The messages that have this id in any place. */
export async function withId(sql: Queryable, typed: string | undefined): Promise<Condition> {
  if (typed === undefined) return ['TRUE', undefined];
  const plain = [plainSpelling(typed), `urn:uuid:${plainSpelling(typed)}`];
  // Only ids with a capital letter are in these indexes. PostgreSQL plans the search badly if it has to use them itself.
  const inColumn = (column: string): string => `SELECT DISTINCT ${column} AS spelling FROM messages
    WHERE lower(${column}) = ANY($1) AND ${column} <> lower(${column})`;
  const others = await sql.query<{ spelling: string }>(`${inColumn('header_id')} UNION ${inColumn('bundle_id')}`, [
    plain,
  ]);
  const found = `SELECT id FROM messages WHERE id = ANY(?) OR header_id = ANY(?) OR bundle_id = ANY(?)
    UNION SELECT message_id FROM deliveries WHERE id = ANY(?)`;
  return [`id IN (${found})`, [...new Set([typed, ...plain, ...others.map(({ spelling }) => spelling)])]];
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
