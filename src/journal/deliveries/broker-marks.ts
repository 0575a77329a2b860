// How far each RabbitMQ queue has been consumed. AMQP tells only how many messages are ready, and a queue is in order,
// so those are taken to be the latest that were published to it.
import type { Database } from '../drivers/database.js';

/** What RabbitMQ said of a queue. */
export interface Depth {
  /** Without those that a consumer holds and has not acknowledged. */
  ready: number;
  consumers: number;
  at: number;
  /** Since when every answer has shown no message and no consumer. */
  blankSince?: number;
}

/** Each of the first three is a time of publishing. A time moves from one to the next, a step at a time. */
interface Marks {
  takenBefore: number;
  agedBefore: number;
  /** What was published before this has left RabbitMQ. */
  clearBefore: number;
  steppedAt: number;
}

/** A consumer has at least this long to acknowledge, also for a delivery that came back and was handed out again. */
export const STEP_MS = 6 * 3600 * 1000;
/** RabbitMQ also shows a queue as blank while it elects a leader, or when the leader is slow to answer. */
export const BLANK_MS = 10_000;

const NO_MARKS: Marks = { takenBefore: 0, agedBefore: 0, clearBefore: 0, steppedAt: 0 };
// Before format 4 the journal did not say who had confirmed.
const IS_PUBLISHED = `state = 'delivered' AND settled_at IS NOT NULL AND coalesce(confirmed_by, '') <> 'consumer'`;

/** Whether the delivery `d` may still be in RabbitMQ. */
export const MAY_BE_IN_BROKER = `d.state = 'delivered' AND d.url IS NULL AND coalesce(d.confirmed_by, '') <> 'consumer'
  AND d.settled_at >= coalesce((SELECT clear_before FROM broker_marks b WHERE b.queue = d.queue), 0)`;

export class BrokerMarks {
  constructor(private readonly database: Database) {}

  /** When the first of a queue's ready messages was published, if the journal knows of any. */
  async oldestReadyAt(queue: string, { ready, at }: Depth): Promise<number | null> {
    if (ready === 0) return null;
    const [row] = await this.database.query<{ oldestAt: number | null }>(
      `SELECT min(settled_at) AS oldest_at FROM (SELECT settled_at FROM deliveries
         WHERE ${IS_PUBLISHED} AND queue = $1 AND settled_at < $2 ORDER BY settled_at DESC LIMIT $3) latest`,
      [queue, at, ready],
    );
    return row?.oldestAt ?? null;
  }

  /** Those with a delivery that is not known to have left. */
  async unclearedQueues(): Promise<string[]> {
    // One look into the index for each queue, where grouping would read all of it.
    const previous = `SELECT queue, settled_at, (SELECT clear_before FROM broker_marks b WHERE b.queue = d.queue) AS clear_before
      FROM deliveries d WHERE ${IS_PUBLISHED} AND queue < $1 ORDER BY queue DESC, settled_at DESC LIMIT 1`;
    const [last] = await this.database.query<{ queue: string | null }>(
      `SELECT max(queue) AS queue FROM deliveries WHERE ${IS_PUBLISHED}`,
    );
    const queues: string[] = [];
    for (let before = `${last?.queue ?? ''}z`; ;) {
      const [row] = await this.database.query<{ queue: string; settledAt: number; clearBefore: number | null }>(
        previous,
        [before],
      );
      if (row === undefined) return queues;
      if (row.settledAt >= (row.clearBefore ?? 0)) queues.push(row.queue);
      before = row.queue;
    }
  }

  /** For the one gateway that runs retention. */
  async note(queue: string, depth: Depth): Promise<void> {
    const [stored = NO_MARKS] = await this.database.query<Marks>('SELECT * FROM broker_marks WHERE queue = $1', [
      queue,
    ]);
    const marks = nextMarks(stored, depth, (await this.oldestReadyAt(queue, depth)) ?? depth.at);
    if ((Object.keys(marks) as (keyof Marks)[]).every((key) => marks[key] === stored[key])) return;
    await this.database.transaction(async (sql) => {
      await sql.query('DELETE FROM broker_marks WHERE queue = $1', [queue]);
      await sql.insert('broker_marks', [{ queue, ...marks }]);
    }, 'lazy');
  }
}

/** All that was published before `front` has been handed to a consumer, who may still hold it or give it back. */
function nextMarks(marks: Marks, { ready, consumers, at, blankSince = at }: Depth, front: number): Marks {
  // With no consumer, nothing is unacknowledged.
  if (at - blankSince >= BLANK_MS)
    return { takenBefore: blankSince, agedBefore: blankSince, clearBefore: blankSince, steppedAt: at };
  const isMoving = consumers > 0 || (ready > 0 && front > marks.takenBefore);
  const { takenBefore, agedBefore, clearBefore, steppedAt } =
    isMoving && at - marks.steppedAt >= STEP_MS
      ? { takenBefore: front, agedBefore: marks.takenBefore, clearBefore: marks.agedBefore, steppedAt: at }
      : marks;
  return {
    takenBefore: Math.min(takenBefore, front),
    agedBefore: Math.min(agedBefore, front),
    clearBefore: Math.min(clearBefore, front),
    steppedAt,
  };
}
