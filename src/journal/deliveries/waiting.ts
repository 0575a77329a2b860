// Walks through a queue's pending deliveries, past those that must wait for an earlier one of their patient.
//
// A busy patient can have any number waiting, and each walk would pass them again. So deliveries that are held back and
// have the same keys are put in a line. Its first stands for it: the others wait for that one, and hold back no more.
import { keysIn, UnsettledPatients } from '../../ordering.js';
import type { Queryable, Transaction } from '../drivers/database.js';
import type { DeliveryRecord, Tracked } from '../records.js';

export interface Waiting
  extends
    Pick<DeliveryRecord, 'id' | 'bytes' | 'attempts' | 'availableAt'>,
    Pick<Tracked, 'receipt' | 'handedAt' | 'handedAs' | 'confirmedBy' | 'setbacks' | 'crashes'> {
  seq: number;
  /** 0 for one that is in no line. */
  line: number;
  patientKeys: string | null;
}

/** Tells whether the walk is to go on. */
type Visitor = (delivery: Waiting) => boolean;

const IS_RUNNING = 'NOT EXISTS (SELECT 1 FROM paused_queues WHERE queue = $1)';
/** The pending deliveries of the queue `$1`, unless it is paused. */
export const IS_NEXT = `d.queue = $1 AND d.state = 'pending' AND ${IS_RUNNING}`;

/** One walk passes no more than this many, as nothing else can use the queue meanwhile. */
export const MAX_WALKED = 10_000;
const FIRST_PAGE = 50;
const MIN_LINE = 8;

const COLUMNS = `d.id, d.bytes, d.seq, d.line, d.attempts, d.available_at, d.receipt, d.handed_at, d.handed_as,
  d.confirmed_by, d.setbacks, d.crashes, m.patient_keys`;
const WAITING = `SELECT ${COLUMNS} FROM deliveries d JOIN messages m ON m.id = d.message_id`;
const ALL = `${WAITING} WHERE ${IS_NEXT} AND d.seq > $2 ORDER BY d.seq LIMIT $3`;
// Written so that only the index of lines can give the order.
const IN_NO_LINE = `${WAITING} WHERE ${IS_NEXT} AND d.line <= 0 AND (d.line, d.seq) > (0, $2) ORDER BY d.line, d.seq LIMIT $3`;
const firstAfter = (line: string): string =>
  `(SELECT seq FROM deliveries WHERE queue = $1 AND state = 'pending' AND line > ${line} ORDER BY line, seq LIMIT 1)`;
// One look into the index for each line, however long it is.
const FIRST_OF_LINES = `WITH RECURSIVE firsts (seq) AS (
    SELECT ${firstAfter('0')}
    UNION ALL SELECT ${firstAfter('(SELECT line FROM deliveries own WHERE own.seq = firsts.seq)')} FROM firsts WHERE seq IS NOT NULL
  )
  SELECT ${COLUMNS} FROM firsts CROSS JOIN deliveries d CROSS JOIN messages m
  WHERE d.seq = firsts.seq AND m.id = d.message_id AND ${IS_RUNNING} ORDER BY d.seq`;

/** The end of a lease that never runs out: RabbitMQ says when a consumer has gone. */
export const NO_END = Number.MAX_SAFE_INTEGER;

/** Those that are handed out. On a queue that is not tracked, one that waits out a delay looks the same. */
export const IS_IN_HAND = `d.state = 'pending' AND d.attempts > 0 AND d.available_at > $1
  AND (d.receipt IS NOT NULL OR d.handed_at IS NULL)`;

export function inHandOn(sql: Queryable, queue: string, now: number): Promise<Waiting[]> {
  return sql.query(`${WAITING} WHERE ${IS_IN_HAND} AND d.queue || '' = $2`, [now, queue]);
}

/** Visits every pending delivery, oldest first. */
export async function walk(sql: Queryable, queue: string, visit: Visitor): Promise<void> {
  for await (const page of pagesOf(sql, ALL, queue)) if (!page.every(visit)) return;
}

/** Visits, oldest first, those that are related to no earlier one and to none in hand. It needs the queue's lock. */
export async function walkInOrder(
  sql: Transaction,
  queue: string,
  inHand: readonly Waiting[],
  visit: Visitor,
): Promise<void> {
  const unsettled = new UnsettledPatients();
  // A replay, or a slow commit, can put a delivery before one that is in a consumer's hands. It must wait too.
  for (const { patientKeys } of inHand) unsettled.add(keysIn(patientKeys));
  const heldBack = new Map<string | null, Waiting[]>();
  const step = (delivery: Waiting): boolean => {
    const { patientKeys } = delivery;
    const sameKeys = heldBack.get(patientKeys);
    if (sameKeys !== undefined) {
      sameKeys.push(delivery);
      return true;
    }
    heldBack.set(patientKeys, [delivery]);
    const keys = keysIn(patientKeys);
    const goesOn = unsettled.areRelatedTo(keys) || visit(delivery);
    unsettled.add(keys);
    return goesOn && !unsettled.isEveryone;
  };
  const firsts = await sql.query<Waiting>(FIRST_OF_LINES, [queue]);
  let walked = 0;
  for await (const page of pagesOf(sql, IN_NO_LINE, queue)) {
    walked += page.length;
    // An empty page is the queue's end.
    const end = page.at(-1)?.seq ?? Infinity;
    const among = firsts.splice(0, firsts.findLastIndex(({ seq }) => seq < end) + 1);
    if (![...among, ...page].sort((one, other) => one.seq - other.seq).every(step)) break;
  }
  const isShorter = await lineUp(sql, [...heldBack.values()]);
  // The next walk gets further.
  if (isShorter && walked >= MAX_WALKED) sql.notify(`queue ${queue}`);
}

/** Pages that grow, up to `MAX_WALKED` deliveries in all. An empty one follows the queue's last. */
async function* pagesOf(sql: Queryable, query: string, queue: string): AsyncGenerator<Waiting[]> {
  let after = 0;
  let walked = 0;
  for (let size = FIRST_PAGE; walked < MAX_WALKED; size = Math.min(2 * size, MAX_WALKED - walked)) {
    const page = await sql.query<Waiting>(query, [queue, after, size]);
    if (page.length > 0) yield page;
    if (page.length < size) {
      yield [];
      return;
    }
    after = page.at(-1)?.seq ?? after;
    walked += size;
  }
}

/** Each group has one set of keys. A new line takes the number of its first. False if none was worth a line. */
async function lineUp(sql: Transaction, groups: readonly Waiting[][]): Promise<boolean> {
  const long = groups.filter(({ length }) => length >= MIN_LINE);
  const statements = long.map((group) => {
    const line = group.find((delivery) => delivery.line > 0)?.line ?? group[0]?.seq ?? 0;
    const ids = group.filter((delivery) => delivery.line === 0).map(({ id }) => id);
    // To wait for a row that is being settled could end in a deadlock, and no row has to be in a line.
    const unlocked = 'SELECT id FROM deliveries WHERE id = ANY($1) FOR UPDATE SKIP LOCKED';
    return sql.query(`UPDATE deliveries SET line = $2 WHERE id IN (${unlocked})`, [ids, line]);
  });
  await Promise.all(statements);
  return long.length > 0;
}
