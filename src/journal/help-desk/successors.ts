// What became of rejected messages.
import type { Queryable } from '../drivers/database.js';
import { placeOf, type MessageRecord } from '../records.js';

/** An accepted message in the place of a rejected one. `resent` has the same content, and `corrected` only the same id. */
export interface Successor {
  kind: 'reprocessed' | 'resent' | 'corrected';
  journalId: string;
  receivedAt: number;
}

const ACCEPTED = `SELECT * FROM messages WHERE outcome || '' = 'accepted'`;

/** By the id of the rejected one. On the channels that `reuseIds`, a shared id alone says nothing. */
export async function successorsOf(
  sql: Queryable,
  messages: readonly MessageRecord[],
  reuseIds: readonly string[],
): Promise<Map<string, Successor>> {
  const rejected = messages.filter(({ outcome }) => outcome === 'rejected');
  if (rejected.length === 0) return new Map();
  const hasOwnId = ({ channel }: MessageRecord): boolean => !reuseIds.includes(channel);
  const reusing = rejected.filter((message) => !hasOwnId(message));
  const accepted = await Promise.all([
    sql.query<MessageRecord>(`${ACCEPTED} AND reprocess_of = ANY($1)`, [valuesOf(rejected, 'id')]),
    sql.query<MessageRecord>(`${ACCEPTED} AND header_id = ANY($1)`, [valuesOf(rejected.filter(hasOwnId), 'headerId')]),
    sql.query<MessageRecord>(`${ACCEPTED} AND header_id = ANY($1) AND fingerprint = ANY($2)`, [
      valuesOf(reusing, 'headerId'),
      valuesOf(reusing, 'fingerprint'),
    ]),
  ]);
  const candidates = accepted.flat();
  return new Map(
    rejected.flatMap((message) => {
      const successor = successorAmong(candidates, message, hasOwnId(message));
      return successor === undefined ? [] : [[message.id, successor]];
    }),
  );
}

function valuesOf(messages: readonly MessageRecord[], key: 'id' | 'headerId' | 'fingerprint'): string[] {
  return [...new Set(messages.flatMap((message) => message[key] ?? []))];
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
