// What became of rejected messages.
import type { Queryable } from '../drivers/database.js';
import { placeOf, type MessageRecord } from '../records.js';

/** An accepted message in the place of a rejected one. `resent` has the same content, and `corrected` only the same id. */
export interface Successor {
  kind: 'reprocessed' | 'resent' | 'corrected';
  journalId: string;
  receivedAt: number;
}

type Key = 'id' | 'headerId' | 'fingerprint' | 'channel' | 'source';

// An id that some sender uses for every message must not bring all of those into memory.
const MAX_CANDIDATES = 2000;

/** By the id of the rejected one. On the channels that `reuseIds`, a shared id alone says nothing. */
export async function successorsOf(
  sql: Queryable,
  messages: readonly MessageRecord[],
  reuseIds: readonly string[],
): Promise<Map<string, Successor>> {
  const rejected = messages.filter(({ outcome }) => outcome === 'rejected');
  if (rejected.length === 0) return new Map();
  const hasOwnId = ({ channel }: MessageRecord): boolean => !reuseIds.includes(channel);
  const withOwnIds = rejected.filter(hasOwnId);
  const reusing = rejected.filter((message) => !hasOwnId(message));
  // Each `|| ''` keeps a planner to the index of the ids.
  const acceptedWhere = (condition: string, among: MessageRecord[], ...keys: Key[]): Promise<MessageRecord[]> =>
    sql.query(
      `SELECT * FROM messages WHERE ${condition} AND outcome || '' = 'accepted' LIMIT ${MAX_CANDIDATES}`,
      keys.map((key) => [...new Set(among.flatMap((message) => message[key] ?? []))]),
    );
  const ofSender = `header_id = ANY($1) AND channel || '' = ANY($2) AND source || '' = ANY($3)`;
  const accepted = await Promise.all([
    acceptedWhere('reprocess_of = ANY($1)', rejected, 'id'),
    acceptedWhere(ofSender, withOwnIds, 'headerId', 'channel', 'source'),
    acceptedWhere('header_id = ANY($1) AND fingerprint = ANY($2)', reusing, 'headerId', 'fingerprint'),
  ]);
  const candidates = accepted.flat();
  return new Map(
    rejected.flatMap((message) => {
      const successor = successorAmong(candidates, message, hasOwnId(message));
      return successor === undefined ? [] : [[message.id, successor]];
    }),
  );
}

function successorAmong(accepted: MessageRecord[], rejected: MessageRecord, hasOwnId: boolean): Successor | undefined {
  const { id, channel, source, client, headerId, fingerprint } = rejected;
  const withSameId = accepted.filter(
    (own) =>
      own.headerId === headerId &&
      own.channel === channel &&
      own.source === source &&
      (own.client === client || own.client === null || client === null),
  );
  const found: [Successor['kind'], MessageRecord | undefined][] = [
    ['reprocessed', accepted.find(({ reprocessOf }) => reprocessOf === id)],
    ['resent', withSameId.find((own) => own.fingerprint === fingerprint)],
    ['corrected', withSameId.find((own) => hasOwnId && placeOf(own) > placeOf(rejected))],
  ];
  for (const [kind, own] of found)
    if (own !== undefined) return { kind, journalId: own.id, receivedAt: own.receivedAt };
  return undefined;
}
