// How many messages all gateways answered, and how fast, for the console's charts. It is kept by minute and by hour.
import type { Database, Transaction } from '../drivers/database.js';

export interface TrafficCount {
  at: number;
  /** An outcome, or a band of answer times. */
  name: string;
  messages: number;
}

export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
/** The lock that is held while counts are added up, so that no two gateways wait for each other's rows. */
export const COUNTING = 'adding up senders';

/** So many of each width are kept: 25 hours of minutes, and two months of hours. */
const KEPT = 1500;

export class Traffic {
  constructor(private readonly database: Database) {}

  /** For what no message's own commit has counted. */
  async add(counts: readonly TrafficCount[]): Promise<void> {
    await this.database.transaction(async (sql) => {
      await sql.lock([COUNTING]);
      await addToTraffic(sql, counts);
    }, 'lazy');
  }

  /** `intervalMs` is a whole number of minutes, and `since` a multiple of it. Each count has the start of its interval. */
  list(since: number, intervalMs: number): Promise<TrafficCount[]> {
    return this.database.query(
      `SELECT at - at % ${intervalMs} AS at, name, CAST(sum(messages) AS BIGINT) AS messages
       FROM traffic WHERE width = $1 AND at >= $2 GROUP BY 1, 2`,
      [intervalMs % HOUR_MS === 0 ? HOUR_MS : MINUTE_MS, since],
    );
  }
}

/** For a transaction that holds the lock `COUNTING`. */
export async function addToTraffic(sql: Transaction, counts: readonly TrafficCount[]): Promise<void> {
  for (const width of [MINUTE_MS, HOUR_MS]) {
    const sums = new Map<string, TrafficCount & { width: number }>();
    for (const { at: time, name, messages } of counts) {
      const at = time - (time % width);
      sums.set(`${at} ${name}`, { width, at, name, messages: messages + (sums.get(`${at} ${name}`)?.messages ?? 0) });
    }
    const adding = 'ON CONFLICT (width, at, name) DO UPDATE SET messages = traffic.messages + excluded.messages';
    await sql.insert('traffic', [...sums.values()], adding);
    await sql.query('DELETE FROM traffic WHERE width = $1 AND at < $2', [width, Date.now() - KEPT * width]);
  }
}
