// What the journal knows of a message's ids.
import type { Transaction } from '../drivers/database.js';
import type { KnownIds, Identity, Prior } from '../records.js';
import { lockMessages } from './message-locks.js';
import { PLACE } from './messages.js';

// A client that is not named on one side matches, so that turning on credentials does not forget earlier messages.
const ofClient = (row: string): string => `(${row}.client IS NULL OR CAST($3 AS TEXT) IS NULL OR ${row}.client = $3)`;

// Each `|| ''` keeps a planner from an index that would read all of a sender's messages, or of a message's resends.
const OF_SENDER = `m.channel || '' = $1 AND m.source || '' = $2 AND ${ofClient('m')}`;
const UNDER_BUNDLE_ID = `(m.bundle_id || '' = $6 OR (SELECT 1 FROM messages resend
  WHERE resend.bundle_id = $6 AND resend.duplicate_of || '' = m.id AND ${ofClient('resend')} LIMIT 1) = 1)`;

/** Those of the ids that any message has, from any sender. Most have none, and need no further look. */
export async function knownAmong(sql: Transaction, ids: readonly string[]): Promise<Set<string>> {
  const rows = await sql.query<{ value: string }>(
    `SELECT value FROM unnest($1::text[]) AS list(value)
     WHERE (SELECT 1 FROM messages WHERE header_id = value LIMIT 1) = 1
        OR (SELECT 1 FROM messages WHERE bundle_id = value LIMIT 1) = 1`,
    [ids],
  );
  return new Set(rows.map(({ value }) => value));
}

/**
 * Locks the stored messages that these may be resends of, and the others that are named. A reply then cannot settle one
 * between the look at it and the adding of a callback.
 */
export async function lockOriginals(
  sql: Transaction,
  resends: readonly Identity[],
  otherIds: readonly string[],
): Promise<void> {
  const looks = await Promise.all(resends.map((identity) => priorsOf(sql, identity)));
  const priors = looks.flatMap(({ sameContent, sameBundle }) => [sameContent, sameBundle]);
  await lockMessages(sql, [...otherIds, ...priors.flatMap((prior) => prior?.id ?? [])]);
}

export async function knownIdsOf(sql: Transaction, identity: Identity): Promise<KnownIds> {
  const { channel, source, client, headerId, bundleId, mayReuseIds } = identity;
  const isSeen = async (column: string, id: string | null): Promise<boolean> => {
    const seen = `SELECT 1 FROM messages m WHERE m.${column} = $4 AND m.outcome <> 'rejected' AND ${OF_SENDER} LIMIT 1`;
    return mayReuseIds !== true && (await sql.query(seen, [channel, source, client, id])).length > 0;
  };
  const { sameContent, sameBundle } = await priorsOf(sql, identity);
  return {
    sameContent,
    sameBundle,
    isHeaderSeen: sameContent !== undefined || (await isSeen('header_id', headerId)),
    isBundleSeen: sameBundle !== undefined || (await isSeen('bundle_id', bundleId)),
  };
}

async function priorsOf(
  sql: Transaction,
  { channel, source, client, headerId, bundleId, fingerprint }: Identity,
): Promise<Pick<KnownIds, 'sameContent' | 'sameBundle'>> {
  const prior = async (condition: string, more: (string | null)[]): Promise<Prior | undefined> => {
    const [row] = await sql.query<Omit<Prior, 'hasOpenCallback'> & { callbacks: number }>(
      `SELECT m.id, m.response_code, (SELECT count(*) FROM deliveries d
         WHERE d.message_id = m.id AND d.url IS NOT NULL AND d.state IN ('waiting', 'pending')) AS callbacks
       FROM messages m
       WHERE m.header_id = $4 AND m.fingerprint = $5 AND m.outcome = 'accepted' AND ${OF_SENDER} AND ${condition}
       ORDER BY ${PLACE} DESC, m.id DESC LIMIT 1`,
      [channel, source, client, headerId, fingerprint, ...more],
    );
    return row && { id: row.id, responseCode: row.responseCode, hasOpenCallback: row.callbacks > 0 };
  };
  const sameContent = await prior('TRUE', []);
  return { sameContent, sameBundle: sameContent && (await prior(UNDER_BUNDLE_ID, [bundleId])) };
}
