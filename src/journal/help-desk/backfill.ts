import { hash } from 'node:crypto';
import { linkToAudit } from '../audit.js';
import type { BlobRow, Blobs } from '../blobs.js';
import type { Database, Parameter, Queryable, Transaction } from '../drivers/database.js';
import { idAt } from '../messages/messages.js';
import { pendingDelivery, type DeliveryContent, type MessageRecord } from '../records.js';

/** By the time of a message's first arrival, which for a reprocessed one is that of its rejection. */
export interface Period {
  since?: number;
  until?: number;
}

/**
 * How far a backfill has come, in the order of sequence and then id. The messages of format 1 have no sequence: they
 * count as 0, and `lastEarlyId` is the last of them.
 */
export interface Position {
  afterSequence: number;
  afterId: string;
  lastSequence: number;
  lastEarlyId: string;
  remaining: number;
}

interface Span {
  lastId: string | null;
  count: number;
  firstSequence: number | null;
  lastSequence: number | null;
  lastEarlyId: string | null;
}

export type Candidate = Pick<MessageRecord, 'id' | 'channel' | 'event' | 'bytes' | 'originalType'> & {
  sequence: number;
  /** Whether it has a delivery on the queue, in any state. */
  isQueued: 1 | null;
};

export type NewDelivery = DeliveryContent & {
  /** Whether the same content in a new Bundle is delivered again. */
  isRepeatable: boolean;
};

/** What a queue is to get of one message. */
export interface Addition {
  journalId: string;
  deliveries: NewDelivery[];
  blobs: ReadonlyMap<string, Uint8Array>;
}

export interface Target extends Period {
  queue: string;
  /** The audit record to which each queued message is linked. */
  auditId?: string;
  /** How many deliveries may be pending on the queue, and how many if they are all of one message. */
  room: { shared: number; alone: number };
}

export interface Added {
  queued: number;
  /** Those that have lost their body since it was read. */
  expiredIds: string[];
  /** The first message for which the queue had no room. Nothing is added from there on. */
  blockedId?: string;
  /** No fewer than the queue's pending deliveries. Missing when the queue was not looked at. */
  pending?: number;
}

interface Standing {
  id: string;
  hasBody: 1 | null;
  isQueued: 1 | null;
  isContentCovered: 1 | null;
  isBundleCovered: 1 | null;
}

/** Whether a backfill made the delivery `d`. See `deliveryIdOf`. */
export const IS_BACKFILLED = `substr(d.id, 15, 1) = '8'`;

const COUNT_SLICE = 2000;
// Sorts after every id.
const NO_END = '~';

// Each `|| ''` keeps a planner from an index that would read a whole queue, channel or sender.
const isQueued = (row: string): string =>
  `(SELECT 1 FROM deliveries d WHERE d.message_id = ${row}.id AND d.queue || '' = $1 LIMIT 1)`;
// A late dead letter sets `has_body` again, so only the blob tells.
const hasBody = (row: string): string => `(SELECT 1 FROM parts p
  WHERE p.message_id = ${row}.id AND p.name = 'message' AND ${row}.erased_at IS NULL)`;
const isInPeriod = (row: string): string => `coalesce(${row}.reprocess_of, ${row}.id) BETWEEN $2 AND $3`;
const IS_EARLIER = '(coalesce(twin.sequence, 0), twin.id) < (coalesce(m.sequence, 0), m.id)';
// The same message, accepted another time. It covers this one if the queue has it, or gets it earlier in the period.
const isCovered = (condition: string): string => `(SELECT 1 FROM messages twin
  WHERE twin.header_id = m.header_id AND twin.fingerprint = m.fingerprint AND twin.id <> m.id AND ${condition}
    AND twin.outcome = 'accepted' AND twin.channel || '' = m.channel AND twin.source || '' = m.source
    AND (twin.client IS NULL OR m.client IS NULL OR twin.client = m.client)
    AND (${isQueued('twin')} = 1 OR (${isInPeriod('twin')} AND ${IS_EARLIER} AND ${hasBody('twin')} = 1)) LIMIT 1)`;
const STANDINGS = `SELECT m.id, ${hasBody('m')} AS has_body, ${isQueued('m')} AS is_queued,
    ${isCovered('TRUE')} AS is_content_covered, ${isCovered(`twin.bundle_id || '' = m.bundle_id`)} AS is_bundle_covered
  FROM messages m WHERE m.id = ANY($4)`;
const SPAN = `SELECT max(id) AS last_id, count(CASE WHEN is_wanted THEN 1 END) AS count,
  min(CASE WHEN is_wanted THEN coalesce(sequence, 0) END) AS first_sequence,
  max(CASE WHEN is_wanted THEN sequence END) AS last_sequence,
  max(CASE WHEN is_wanted AND sequence IS NULL THEN id END) AS last_early_id`;

/** Gives a queue deliveries of messages that were stored without one. */
export class Backfill {
  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
  ) {}

  /** The start of a period. It ends with the latest message stored now, as later ones are routed when they arrive. */
  async start(period: Period): Promise<Position> {
    const [from, to] = boundsOf(period);
    const [latest] = await this.database.query<{ id: string | null }>('SELECT max(id) AS id FROM messages');
    const end = [`${latest?.id ?? ''}~`, to].sort()[0] ?? '';
    const spans = await this.database.query<Span>(
      `${SPAN} FROM (SELECT id, sequence, outcome = 'accepted' AS is_wanted FROM messages
         WHERE reprocess_of > $1 AND reprocess_of < $2) reprocessed`,
      [from, to],
    );
    // In slices, so that a long period does not hold up new messages.
    for (let after: string | null = from; after !== null; await new Promise(setImmediate)) {
      const slice: Span[] = await this.database.query(
        `${SPAN} FROM (SELECT id, sequence, (outcome = 'accepted' AND reprocess_of IS NULL) AS is_wanted FROM messages
           WHERE id > $1 AND id < $2 ORDER BY id LIMIT ${COUNT_SLICE}) slice`,
        [after, end],
      );
      spans.push(...slice);
      after = slice[0]?.lastId ?? null;
    }
    const firsts = spans.flatMap(({ firstSequence }) => firstSequence ?? []);
    return {
      afterSequence: firsts.length === 0 ? 0 : Math.max(0, Math.min(...firsts) - 1),
      afterId: from,
      lastSequence: Math.max(...spans.map(({ lastSequence }) => lastSequence ?? 0)),
      lastEarlyId: spans.findLast(({ lastEarlyId }) => lastEarlyId !== null)?.lastEarlyId ?? from,
      remaining: spans.reduce((sum, { count }) => sum + count, 0),
    };
  }

  /** The next accepted messages of the period, in their order. */
  async candidates(queue: string, period: Period, position: Position, max: number): Promise<Candidate[]> {
    const { afterSequence, afterId, lastSequence, lastEarlyId } = position;
    const next = (condition: string, order: string, values: Parameter[]): Promise<Candidate[]> =>
      this.database.query(
        `SELECT m.id, coalesce(m.sequence, 0) AS sequence, m.channel, m.event, m.bytes, m.original_type,
           ${isQueued('m')} AS is_queued
         FROM messages m WHERE ${condition} AND m.outcome || '' = 'accepted' AND ${isInPeriod('m')}
         ORDER BY ${order} LIMIT $4`,
        [queue, ...boundsOf(period), max, ...values],
      );
    if (afterSequence === 0) {
      const early = await next('m.id > $5 AND m.id <= $6 AND m.sequence IS NULL', 'm.id', [afterId, lastEarlyId]);
      if (early.length > 0) return early;
    }
    const isAhead = `m.sequence >= $5 AND m.sequence <= $7 AND (m.sequence > $5 OR m.id > $6)`;
    return next(isAhead, 'm.sequence, m.id', [afterSequence, afterId, lastSequence]);
  }

  /** By the message's id. Those that have expired or were erased are missing. */
  async bodies(ids: readonly string[]): Promise<Map<string, Buffer>> {
    const stored = `SELECT * FROM parts WHERE message_id = ANY($1) AND name = 'message'`;
    const rows = ids.length === 0 ? [] : await this.database.query<BlobRow>(stored, [ids]);
    return new Map(rows.map((row) => [row.journalId, this.blobs.open(row)]));
  }

  /** What `add` would do if the queue had room for all. */
  async preview(target: Target, additions: readonly Addition[]): Promise<Added> {
    const { owed, expiredIds } = owedOf(additions, await standingsOf(this.database, target, additions));
    return { queued: deliveriesIn(owed), expiredIds };
  }

  /** Adds, in order and in one transaction, what is still owed to the queue and fits in it. */
  async add(target: Target, additions: readonly Addition[]): Promise<Added> {
    if (additions.length === 0) return { queued: 0, expiredIds: [] };
    for (;;) {
      const result = await this.database.transaction((sql) => this.#tryToAdd(sql, target, additions));
      if (!('busyId' in result)) return result;
      // To wait for one message while holding others could deadlock with a sender's resend.
      const wait = 'SELECT 1 FROM messages WHERE id = $1 FOR UPDATE';
      await this.database.transaction((sql) => sql.query(wait, [result.busyId]), 'lazy');
    }
  }

  async #tryToAdd(
    sql: Transaction,
    target: Target,
    additions: readonly Addition[],
  ): Promise<Added | { busyId: string }> {
    const { queue, room } = target;
    // Retention and erasing take the same row locks, so no body goes between the look and the commit.
    const [, locked, standings] = await Promise.all([
      sql.lock([`backfill ${queue}`]),
      sql.query<{ id: string }>('SELECT id FROM messages WHERE id = ANY($1) FOR UPDATE SKIP LOCKED', [
        additions.map(({ journalId }) => journalId),
      ]),
      standingsOf(sql, target, additions),
    ]);
    const lockedIds = new Set(locked.map(({ id }) => id));
    const busy = standings.find(({ id }) => !lockedIds.has(id));
    if (busy !== undefined) return { busyId: busy.id };

    const { owed, expiredIds } = owedOf(additions, standings);
    let pending = await pendingOn(sql, queue, room.shared - deliveriesIn(owed));
    const fitting: Addition[] = [];
    for (const addition of owed) {
      if (pending + addition.deliveries.length > (pending === 0 ? room.alone : room.shared)) break;
      pending += addition.deliveries.length;
      fitting.push(addition);
    }
    const blobs = fitting.flatMap(({ journalId, blobs: own }) =>
      [...own].map(([name, content]) => this.blobs.seal(journalId, name, content)),
    );
    const records = fitting.flatMap(({ journalId, deliveries }) =>
      deliveries.map((delivery) =>
        pendingDelivery(deliveryIdOf(journalId, queue, delivery.blob), journalId, queue, delivery),
      ),
    );
    // Another queue may have the same body already.
    await Promise.all([sql.insert('parts', blobs, 'ON CONFLICT DO NOTHING'), sql.insert('deliveries', records)]);
    const journalIds = records.map(({ journalId }) => journalId);
    if (target.auditId !== undefined) await linkToAudit(sql, target.auditId, journalIds);
    if (records.length > 0) sql.notify(`queue ${queue}`);
    return { queued: records.length, expiredIds, blockedId: owed[fitting.length]?.journalId, pending };
  }
}

/** Every id of the period lies between these, and no id equals either. */
function boundsOf({ since = 0, until }: Period): [string, string] {
  return [idAt(since), until === undefined ? NO_END : idAt(until)];
}

function standingsOf(sql: Queryable, target: Target, additions: readonly Addition[]): Promise<Standing[]> {
  return sql.query(STANDINGS, [target.queue, ...boundsOf(target), additions.map(({ journalId }) => journalId)]);
}

function owedOf(additions: readonly Addition[], standings: Standing[]): { owed: Addition[]; expiredIds: string[] } {
  const byId = new Map(standings.map((standing) => [standing.id, standing]));
  const owed: Addition[] = [];
  const expiredIds: string[] = [];
  for (const addition of additions) {
    const standing = byId.get(addition.journalId);
    if (standing?.isQueued === 1) continue;
    if (standing?.hasBody !== 1) {
      expiredIds.push(addition.journalId);
      continue;
    }
    const deliveries = addition.deliveries.filter(
      ({ isRepeatable }) => (isRepeatable ? standing.isBundleCovered : standing.isContentCovered) === null,
    );
    if (deliveries.length > 0) owed.push({ ...addition, deliveries });
  }
  return { owed, expiredIds };
}

function deliveriesIn(additions: readonly Addition[]): number {
  return additions.reduce((sum, { deliveries }) => sum + deliveries.length, 0);
}

/** Counting a long queue for each batch is slow, so the span of its numbers stands in while that is at most `enough`. */
async function pendingOn(sql: Queryable, queue: string, enough: number): Promise<number> {
  const pending = `FROM deliveries WHERE queue = $1 AND state = 'pending'`;
  const numberOf = async (query: string): Promise<number> =>
    (await sql.query<{ count: number | null }>(query, [queue]))[0]?.count ?? 0;
  const span = await numberOf(`SELECT (SELECT max(seq) ${pending}) - (SELECT min(seq) ${pending}) + 1 AS count`);
  return span <= enough ? span : numberOf(`SELECT count(*) AS count ${pending}`);
}

/**
 * A version 8 UUID: the message's time, then a hash. It is the same in every backfill, so a consumer can tell a repeat
 * even after a backup was restored. Its version sets it apart from the ids that are given on arrival.
 */
function deliveryIdOf(journalId: string, queue: string, blob: string): string {
  const hex = hash('sha256', JSON.stringify([journalId, queue, blob]));
  return `${journalId.slice(0, 13)}-8${hex.slice(0, 3)}-8${hex.slice(3, 6)}-${hex.slice(6, 18)}`;
}
