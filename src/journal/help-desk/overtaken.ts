import type { Queryable } from '../drivers/database.js';
import { isCallback, type DeliveryRecord } from '../records.js';

const HAS_GONE_OUT = `(later.state = 'delivered' OR (later.state = 'pending' AND later.attempts > 0))`;

// A backfilled or reprocessed delivery is queued long after its message came, so the messages' sequences decide.
// CROSS JOIN keeps SQLite's planner to the order that is written.
const KEYS = `SELECT d.id, d.queue, own.hash, coalesce(m.sequence, d.seq) AS sequence
  FROM deliveries d CROSS JOIN messages m CROSS JOIN patient_keys own
  WHERE d.id = ANY($1) AND m.id = d.message_id AND own.message_id = d.message_id AND own.is_of_reply = 0`;

const LATEST_OF_KEYS = `SELECT other.hash, max(coalesce(newer.sequence, later.seq)) AS sequence
  FROM patient_keys other CROSS JOIN deliveries later CROSS JOIN messages newer
  WHERE other.hash = ANY($2) AND other.is_of_reply = 0 AND later.message_id = other.message_id AND later.queue || '' = $1
    AND ${HAS_GONE_OUT} AND newer.id = other.message_id GROUP BY other.hash`;

const LAST_GONE_OUT = `SELECT seq, message_id FROM deliveries later WHERE queue = $1 AND seq > $2 AND seq <= $3
  AND ${HAS_GONE_OUT} ORDER BY seq DESC LIMIT 1`;

const MAX_REMEMBERED = 100_000;
const SCAN_STEP = 20_000;

type Listed = DeliveryRecord & { seq: number };

type GoneOut = Pick<Listed, 'seq' | 'journalId'>;

interface Keyed {
  id: string;
  queue: string;
  hash: string;
  sequence: number;
}

/** Tells, for one replay, after which deliveries another for the same patient has gone out on their queue. */
export class Overtaking {
  /** By queue and patient key. To read a busy patient's messages again for each batch would take quadratic time. */
  readonly #latest = new Map<string, number>();

  constructor(private readonly sql: Queryable) {}

  /** A message with no patient keys could be about anyone, so any later delivery overtakes it. A callback is never overtaken. */
  async among(inOrder: readonly Listed[]): Promise<Set<string>> {
    const queued = inOrder.filter((delivery) => !isCallback(delivery));
    const keyed = await this.sql.query<Keyed>(KEYS, [queued.map(({ id }) => id)]);
    await this.#learn(keyed);
    const overtaken = keyed.filter(
      ({ queue, hash, sequence }) => sequence < (this.#latest.get(`${queue} ${hash}`) ?? 0),
    );
    const keyedIds = new Set(keyed.map(({ id }) => id));
    const keyless = await this.#amongKeyless(queued.filter(({ id }) => !keyedIds.has(id)));
    return new Set([...overtaken, ...keyless].map(({ id }) => id));
  }

  async #learn(keyed: readonly Keyed[]): Promise<void> {
    if (this.#latest.size > MAX_REMEMBERED) this.#latest.clear();
    const unknown = keyed.filter(({ queue, hash }) => !this.#latest.has(`${queue} ${hash}`));
    for (const queue of new Set(unknown.map((own) => own.queue))) {
      const hashes = [...new Set(unknown.filter((own) => own.queue === queue).map(({ hash }) => hash))];
      const rows = await this.sql.query<Pick<Keyed, 'hash' | 'sequence'>>(LATEST_OF_KEYS, [queue, hashes]);
      for (const hash of hashes) this.#latest.set(`${queue} ${hash}`, 0);
      for (const { hash, sequence } of rows) this.#latest.set(`${queue} ${hash}`, sequence);
    }
  }

  async #amongKeyless(inOrder: readonly Listed[]): Promise<Listed[]> {
    const lastOf = new Map<string, GoneOut[]>();
    for (const { queue, seq } of inOrder)
      if (!lastOf.has(queue)) lastOf.set(queue, await this.#lastGoneOut(queue, seq));
    return inOrder.filter(({ queue, seq, journalId }) =>
      lastOf.get(queue)?.some((later) => later.seq > seq && later.journalId !== journalId),
    );
  }

  /** No index has a queue's deliveries in order, so it reads back from the end in steps, and lets senders in between. */
  async #lastGoneOut(queue: string, afterSeq: number): Promise<GoneOut[]> {
    const [last] = await this.sql.query<{ seq: number }>('SELECT max(seq) AS seq FROM deliveries');
    for (let end = last?.seq ?? 0; end > afterSeq; end -= SCAN_STEP) {
      const found = await this.sql.query<GoneOut>(LAST_GONE_OUT, [queue, Math.max(afterSeq, end - SCAN_STEP), end]);
      if (found.length > 0) return found;
      await new Promise(setImmediate);
    }
    return [];
  }
}
