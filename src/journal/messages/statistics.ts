// How many messages each sender sent on each day, and what it was answered. These rows outlast the messages.
import type { Database, Transaction } from '../drivers/database.js';
import type { MessageResult } from '../records.js';
import { DAY_MS } from './rule-counts.js';

/** `client` and `event` are empty where a message has null. */
interface Count extends Record<'channel' | 'client' | 'source' | 'event', string> {
  outcome: MessageResult;
  messages: number;
}

export interface DayCount extends Count {
  /** Since 1970, in UTC. */
  day: number;
}

export const STATISTICS_DAYS = 732;
export const STATISTICS_KEY = 'day, channel, client, source, event, outcome';
/** For each day, channel and client, as a sender can make up sources and events without end. */
export const MAX_ROWS = 1000;
/** Stands for the source and the event of what goes beyond that. */
export const OTHER = '(other)';

const ADDING = `ON CONFLICT (${STATISTICS_KEY}) DO UPDATE SET messages = statistics.messages + excluded.messages`;
const SURPLUS = `SELECT ${STATISTICS_KEY} FROM (
    SELECT *, row_number() OVER (
      PARTITION BY channel, client ORDER BY outcome = 'rejected', messages DESC, source, event, outcome
    ) AS place FROM statistics WHERE day = $1 AND NOT (source = '${OTHER}' AND event = '${OTHER}')
  ) ranked WHERE place > ${MAX_ROWS}`;

export class Statistics {
  constructor(private readonly database: Database) {}

  /** Every day of which a part is in the period. */
  list(since: number, until: number): Promise<DayCount[]> {
    return this.database.query(`SELECT * FROM statistics WHERE day >= $1 AND day < $2 ORDER BY ${STATISTICS_KEY}`, [
      Math.floor(since / DAY_MS),
      Math.ceil(until / DAY_MS),
    ]);
  }

  /** Up to here the counts were made at an upgrade, from the messages that were still stored. Null for a newer journal. */
  async incompleteUntil(): Promise<number | null> {
    return (await this.database.query<{ at: number }>('SELECT at FROM statistics_start'))[0]?.at ?? null;
  }
}

/** For a transaction that holds the lock `COUNTING`. */
export async function addToStatistics(
  sql: Transaction,
  arrivals: readonly (Count & { lastMessageAt: number })[],
): Promise<void> {
  const rows = sumsOf(arrivals.map((own) => ({ ...own, day: Math.floor(own.lastMessageAt / DAY_MS) })));
  await sql.insert('statistics', rows, ADDING);
  for (const day of new Set(rows.map((row) => row.day))) {
    if ((await sql.query(`${SURPLUS} LIMIT 1`, [day])).length === 0) continue;
    const removal = `DELETE FROM statistics WHERE (${STATISTICS_KEY}) IN (${SURPLUS}) RETURNING *`;
    const surplus = await sql.query<DayCount>(removal, [day]);
    await sql.insert('statistics', sumsOf(surplus.map((own) => ({ ...own, source: OTHER, event: OTHER }))), ADDING);
  }
}

/** One row for each key, as one statement cannot add to a row twice. */
function sumsOf(counts: readonly DayCount[]): DayCount[] {
  const sums = new Map<string, DayCount>();
  for (const { day, channel, client, source, event, outcome, messages } of counts) {
    const key = [day, channel, client, source, event, outcome].join('\n');
    sums.set(key, {
      day,
      channel,
      client,
      source,
      event,
      outcome,
      messages: messages + (sums.get(key)?.messages ?? 0),
    });
  }
  return [...sums.values()];
}
