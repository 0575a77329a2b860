// When each sender was last heard, and how much it sends. These rows outlast the messages that they count.
import type { Database, Transaction } from '../drivers/database.js';
import type { JournalWrite, MessageRecord, MessageResult } from '../records.js';
import { DAY_MS } from './rule-counts.js';
import { addToStatistics } from './statistics.js';
import { addToTraffic, COUNTING, HOUR_MS, MINUTE_MS } from './traffic.js';

export interface Sender extends Pick<MessageRecord, 'channel' | 'client' | 'source'> {
  lastJournalId: string;
  lastMessageAt: number;
  lastAcceptedAt: number | null;
  lastHour: number;
  lastDay: number;
  rejectedLastDay: number;
}

/** The like messages that one commit stored. `client` and `event` are parts of keys, so each is empty in the place of null. */
interface Arrival extends Pick<Sender, 'channel' | 'source' | 'lastJournalId' | 'lastMessageAt' | 'lastAcceptedAt'> {
  client: string;
  event: string;
  outcome: MessageResult;
  period: number;
  messages: number;
  rejected: number;
}

/** For each channel and client, so that one which makes up sources cannot push out the rows of another. */
export const MAX_SOURCES = 500;

// A stored format: messages are counted in periods of this length.
const PERIOD_MS = 300_000;
const BATCH = 500;

const SENDER = 'channel, client, source';
// The latest accepted message always stays, as a client's silence is measured from it.
const SURPLUS = `SELECT ${SENDER} FROM (
    SELECT ${SENDER}, row_number() OVER (
      PARTITION BY channel, client ORDER BY coalesce(last_accepted_at, 0) DESC, last_journal_id DESC
    ) AS place FROM senders
  ) ranked WHERE place > ${MAX_SOURCES}`;

/**
 * Part of the intake's commit, so a crash loses no count. It only adds rows: updating a sender's own row here would make
 * gateways wait for each other's commits.
 */
export function noteArrivals(sql: Transaction, writes: readonly JournalWrite[]): Promise<void> {
  const arrivals = new Map<string, Arrival>();
  for (const { message } of writes) {
    // An operator's act says nothing about the sender.
    if (message.reprocessOf !== null) continue;
    const { id, channel, source, receivedAt, outcome } = message;
    const client = message.client ?? '';
    const period = periodOf(receivedAt);
    const event = message.event ?? '';
    const key = [channel, client, source, event, outcome, Math.floor(receivedAt / MINUTE_MS)].join('\n');
    const earlier = arrivals.get(key);
    arrivals.set(key, {
      channel,
      client,
      source,
      event,
      outcome,
      period,
      lastJournalId: id,
      lastMessageAt: receivedAt,
      lastAcceptedAt: outcome === 'accepted' ? receivedAt : null,
      messages: (earlier?.messages ?? 0) + 1,
      rejected: (earlier?.rejected ?? 0) + Number(outcome === 'rejected'),
    });
  }
  return sql.insert('sender_arrivals', [...arrivals.values()]);
}

/** The start of a client's silence, and whether that has been logged. */
export interface SilenceRecord {
  client: string;
  lastAcceptedAt: number | null;
  /** When a gateway first saw that the client has a limit. Null until `watch` has stored that. */
  watchedSince: number | null;
  /** The start of the silence that has been logged, until its end is logged too. */
  reportedSince: number | null;
}

export class Senders {
  constructor(private readonly database: Database) {}

  /** Includes every message that was committed before the call, on any gateway. */
  async list(now = Date.now()): Promise<Sender[]> {
    await this.addUp(now);
    return this.database.query(
      `SELECT channel, nullif(client, '') AS client, source, last_journal_id, last_message_at, last_accepted_at,
         CAST(coalesce(in_hour, 0) AS BIGINT) AS last_hour, CAST(coalesce(in_day, 0) AS BIGINT) AS last_day,
         CAST(coalesce(rejected, 0) AS BIGINT) AS rejected_last_day
       FROM senders LEFT JOIN (
         SELECT ${SENDER}, sum(CASE WHEN period >= $1 THEN messages ELSE 0 END) AS in_hour, sum(messages) AS in_day,
           sum(rejected) AS rejected
         FROM sender_counts WHERE period >= $2 GROUP BY ${SENDER}
       ) counts USING (${SENDER})`,
      [periodOf(now - HOUR_MS), periodOf(now - DAY_MS)],
    );
  }

  /** Moves the arrivals into the senders' rows, the statistics and the traffic. */
  async addUp(now = Date.now()): Promise<void> {
    let hasMore = (await this.database.query('SELECT 1 FROM sender_arrivals LIMIT 1')).length > 0;
    while (hasMore) {
      // If this commit is lost, the arrivals are still there.
      hasMore = (await this.database.transaction((sql) => addUpBatch(sql, now), 'lazy')) === BATCH;
      if (hasMore) await new Promise(setImmediate);
    }
  }

  /** One for each of the clients. It only reads, and sees arrivals that are not added up yet. */
  silencesOf(clients: readonly string[]): Promise<SilenceRecord[]> {
    return this.database.query(
      `SELECT list.value AS client, heard.at AS last_accepted_at, w.watched_since, w.reported_since
       FROM unnest($1::text[]) AS list(value)
       LEFT JOIN silence_watches w ON w.client = list.value
       LEFT JOIN (
         SELECT client, max(last_accepted_at) AS at FROM (
           SELECT client, last_accepted_at FROM senders UNION ALL SELECT client, last_accepted_at FROM sender_arrivals
         ) known GROUP BY client
       ) heard ON heard.client = list.value`,
      [clients],
    );
  }

  /** The first call for a client counts, so that a restart does not begin its silence again. */
  async watch(client: string, watchedSince: number): Promise<void> {
    await this.database.transaction((sql) =>
      sql.insert('silence_watches', [{ client, watchedSince }], 'ON CONFLICT (client) DO NOTHING'),
    );
  }

  /** False if another gateway has changed the record since it was read: that gateway then writes the log line. */
  async markReported({ client, reportedSince }: SilenceRecord, since: number | null): Promise<boolean> {
    const changed = await this.database.transaction((sql) =>
      sql.query(
        'UPDATE silence_watches SET reported_since = $2 WHERE client = $1 AND coalesce(reported_since, 0) = $3 RETURNING 1',
        [client, since, reportedSince ?? 0],
      ),
    );
    return changed.length > 0;
  }
}

/** Gives the number of arrivals that it took. */
async function addUpBatch(sql: Transaction, now: number): Promise<number> {
  await sql.lock([COUNTING]);
  const rows = await sql.query<{ id: string }>(
    `SELECT last_journal_id AS id FROM sender_arrivals ORDER BY 1 LIMIT ${BATCH}`,
  );
  if (rows.length === 0) return 0;
  const ids = rows.map(({ id }) => id);
  const batch = 'FROM sender_arrivals WHERE last_journal_id = ANY($1)';
  await sql.query(
    `INSERT INTO senders (${SENDER}, last_journal_id, last_message_at, last_accepted_at)
     SELECT ${SENDER}, max(last_journal_id), max(last_message_at), max(last_accepted_at) ${batch} GROUP BY ${SENDER}
     ON CONFLICT (${SENDER})
     DO UPDATE SET ${keepLater('last_journal_id')}, ${keepLater('last_message_at')}, ${keepLater('last_accepted_at')}`,
    [ids],
  );
  await sql.query(
    `INSERT INTO sender_counts (${SENDER}, period, messages, rejected)
     SELECT ${SENDER}, period, sum(messages), sum(rejected) ${batch} GROUP BY ${SENDER}, period
     ON CONFLICT (${SENDER}, period) DO UPDATE
     SET messages = sender_counts.messages + excluded.messages, rejected = sender_counts.rejected + excluded.rejected`,
    [ids],
  );
  // Those from before format 4 have no outcome. Its migration has counted their messages.
  const counted = await sql.query<Arrival>(`SELECT * ${batch} AND outcome IS NOT NULL`, [ids]);
  await addToStatistics(sql, counted);
  await addToTraffic(
    sql,
    counted.map(({ lastMessageAt: at, outcome: name, messages }) => ({ at, name, messages })),
  );
  await sql.query(`DELETE ${batch}`, [ids]);
  await sql.query('DELETE FROM sender_counts WHERE period < $1', [periodOf(now - DAY_MS)]);
  if ((await sql.query(`${SURPLUS} LIMIT 1`)).length > 0) {
    await sql.query(`DELETE FROM sender_counts WHERE (${SENDER}) IN (${SURPLUS})`);
    await sql.query(`DELETE FROM senders WHERE (${SENDER}) IN (${SURPLUS})`);
  }
  return rows.length;
}

/** An earlier message can be committed after a later one. */
function keepLater(column: string): string {
  const [stored, added] = [`senders.${column}`, `excluded.${column}`];
  return `${column} = CASE WHEN ${stored} IS NULL OR ${added} > ${stored} THEN ${added} ELSE ${stored} END`;
}

function periodOf(time: number): number {
  return Math.floor(time / PERIOD_MS);
}
