import { randomBytes } from 'node:crypto';
import { Batches } from '../../async/batches.js';
import type { Blobs } from '../blobs.js';
import type { Database, Transaction } from '../drivers/database.js';
import type { DeliveryRecord, DueDelivery } from '../records.js';
import { Choice } from './choice.js';
import { withinBytes, type DueDeliveries } from './due.js';
import { IS_PAST_DEADLINE, outcomesLock, standingOf, writeOutcomes, type Answer, type Effect } from './outcomes.js';
import type { Retry, Standing } from './standing.js';
import { inHandOn, NO_END, walk, walkInOrder, type Waiting } from './waiting.js';

export interface HandingOut {
  isOrdered: boolean;
  retry: Retry;
  max: number;
  /** Missing for RabbitMQ, which says when a consumer has gone. */
  leaseMs?: number;
  maxInHand?: number;
  /** When deliveries were last seen waiting in RabbitMQ. */
  waitedAt?: number;
}

export interface HandedOut {
  deliveries: DueDelivery[];
  /** How many were in hand before. */
  inHand: number;
  /** When one that waits out a delay may go. */
  nextAt: number;
}

/** Those of the queue `$1` that went to RabbitMQ, and have no outcome yet. */
const IS_CARRIED = `state = 'pending' AND attempts > 0 AND available_at = ${NO_END} AND queue || '' = $1`;

/** The deliveries of tracked queues. Each stays pending until its outcome is known. */
export class Tracking {
  readonly #answers = new Map<string, Batches<Answer, Effect | undefined>>();

  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
    private readonly due: DueDeliveries,
  ) {}

  /** For RabbitMQ, those that it has not confirmed come first, again, under the receipts that they have. */
  handOut(queue: string, ask: HandingOut): Promise<HandedOut> {
    const { isOrdered, retry, max, leaseMs, maxInHand = Infinity, waitedAt = 0 } = ask;
    return this.database.transaction(async (sql) => {
      const now = Date.now();
      const [, inHand, standing] = await Promise.all([
        sql.lock([`queue ${queue}`]),
        inHandOn(sql, queue, now),
        standingOf(sql, queue),
      ]);
      let unconfirmed = await unconfirmedAmong(sql, queue, inHand);
      if (leaseMs !== undefined && unconfirmed.length > 0) {
        // The queue has left RabbitMQ, so no relay sends these again. If they did get there, they have a lease to finish in.
        const lease =
          'UPDATE deliveries SET available_at = $2 WHERE id = ANY($1) AND receipt IS NOT NULL AND confirmed_by IS NULL';
        await sql.query(lease, [idsOf(unconfirmed), now + leaseMs]);
        unconfirmed = [];
      }
      const room = unconfirmed.length > 0 ? 0 : Math.min(max, maxInHand - inHand.length);
      const choice = new Choice({ standing, inHand, retry, room, waitedAt, now });
      const offer = (delivery: Waiting): boolean => choice.offer(delivery);
      if (choice.isOpen) await (isOrdered ? walkInOrder(sql, queue, inHand, offer) : walk(sql, queue, offer));
      const ids = idsOf(withinBytes([...unconfirmed.slice(0, max), ...choice.chosen]));
      if (choice.chosen.length > 0) {
        const joined = idsOf(inHand.filter(({ handedAs }) => handedAs !== null));
        if (joined.length > 0) await sql.query('UPDATE deliveries SET handed_as = NULL WHERE id = ANY($1)', [joined]);
        // Random, as a restored backup would count to the same numbers again.
        const receipt = `${randomBytes(12).toString('base64url')}.`;
        await sql.query(
          `UPDATE deliveries SET attempts = attempts + 1, receipt = $2 || CAST(seq AS TEXT), confirmed_by = NULL,
             handed_at = $3, available_at = $4, handed_as = $5, handed_tick = $6, proven_tick = $7
           WHERE id = ANY($1) AND state || '' = 'pending'`,
          [ids, receipt, now, endOf(leaseMs, now), choice.handedAs, standing.tick, standing.provenTick],
        );
      }
      const deliveries = ids.length === 0 ? [] : await this.due.read(sql, ids);
      return { deliveries, inHand: inHand.length, nextAt: choice.nextAt };
    }, 'lazy');
  }

  /** RabbitMQ has confirmed these. Some may have their outcome already. */
  async markCarried(deliveries: readonly DueDelivery[]): Promise<void> {
    const mark = `UPDATE deliveries SET confirmed_by = 'broker', available_at = ${NO_END} WHERE id = ANY($1) AND receipt = ANY($2)`;
    const parameters = [idsOf(deliveries), deliveries.map(({ receipt }) => receipt ?? '')];
    const locks = [...new Set(deliveries.map(({ queue }) => outcomesLock(queue)))];
    await this.database.transaction(
      (sql) => Promise.resolve(sql.endWith([sql.lock(locks), sql.query(mark, parameters)])),
      'lazy',
    );
  }

  /** Resolves when it is on disk. Those that arrive during a commit share the next one. */
  settle(answer: Answer): Promise<Effect | undefined> {
    const { queue } = answer.delivery;
    const write = (answers: Answer[]): Promise<(Effect | undefined)[]> =>
      this.database.transaction((sql) => writeOutcomes(sql, this.blobs, queue, answers));
    const batches = this.#answers.get(queue) ?? new Batches(write);
    this.#answers.set(queue, batches);
    return batches.add(answer);
  }

  /** Those whose lease has run out, and that have no outcome yet. */
  lapsed(): Promise<DeliveryRecord[]> {
    return this.database.query(
      `SELECT * FROM deliveries WHERE state = 'pending' AND attempts > 0 AND available_at <= $1 AND receipt IS NOT NULL LIMIT 1000`,
      [Date.now()],
    );
  }

  /** Whether any delivery that went to RabbitMQ before that time still has no outcome. */
  async isAnyCarriedSince(time: number): Promise<boolean> {
    const carried = `SELECT 1 FROM deliveries
      WHERE state = 'pending' AND attempts > 0 AND available_at = ${NO_END} AND handed_at < $1 LIMIT 1`;
    return (await this.database.query(carried, [time])).length > 0;
  }

  standingOf(queue: string): Promise<Standing> {
    return standingOf(this.database, queue);
  }

  /** When the first of those that are ready in RabbitMQ was handed out. They are the latest, as a queue is in order. */
  async oldestReadyAt(queue: string, ready: number): Promise<number | null> {
    const [row] = await this.database.query<{ at: number | null }>(
      `SELECT min(handed_at) AS at FROM (SELECT handed_at FROM deliveries WHERE ${IS_CARRIED} ORDER BY 1 DESC LIMIT $2) latest`,
      [queue, ready],
    );
    return row?.at ?? null;
  }

  /**
   * Has those that went to RabbitMQ before `before` go out again, except the latest `ready`, and gives their number.
   * They keep their receipts, so the first outcome of either copy counts. If the queue has left RabbitMQ, their lease ends.
   */
  republish(queue: string, { before, ready, isRelayed }: Republishing): Promise<number> {
    const again = `UPDATE deliveries SET confirmed_by = NULL, handed_at = $4, available_at = $5 WHERE id IN (
        SELECT id FROM deliveries WHERE ${IS_CARRIED} AND handed_at < $2
        ORDER BY handed_at DESC, seq DESC LIMIT ${NO_END} OFFSET $3
      ) RETURNING id`;
    const expire = `UPDATE deliveries AS d SET state = 'dead', reason = 'expired', settled_at = $2
      WHERE id = ANY($1) AND ${IS_PAST_DEADLINE} RETURNING 1`;
    return this.database.transaction(async (sql) => {
      await sql.lock([`queue ${queue}`, outcomesLock(queue)]);
      const now = Date.now();
      const ids = idsOf(await sql.query(again, [queue, before, ready, now, isRelayed ? NO_END : now]));
      if (ids.length === 0) return 0;
      sql.notify(`queue ${queue}`);
      return ids.length - (await sql.query(expire, [ids, now])).length;
    });
  }
}

export interface Republishing {
  before: number;
  ready: number;
  isRelayed: boolean;
}

function idsOf(deliveries: readonly { id: string }[]): string[] {
  return deliveries.map(({ id }) => id);
}

function endOf(leaseMs: number | undefined, now: number): number {
  return leaseMs === undefined ? NO_END : now + leaseMs;
}

async function unconfirmedAmong(sql: Transaction, queue: string, inHand: readonly Waiting[]): Promise<Waiting[]> {
  const unconfirmed = inHand.filter(({ availableAt, confirmedBy }) => availableAt === NO_END && confirmedBy === null);
  if (unconfirmed.length === 0) return [];
  const isPaused = (await sql.query('SELECT 1 FROM paused_queues WHERE queue = $1', [queue])).length > 0;
  return isPaused ? [] : unconfirmed.sort((one, other) => one.seq - other.seq);
}
