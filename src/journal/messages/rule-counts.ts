// How many messages of each sender broke each rule, by day.
import type { Queryable, Transaction } from '../drivers/database.js';
import type { Breach, JournalWrite } from '../records.js';

export interface RuleCount extends Breach {
  channel: string;
  source: string;
  messages: number;
  lastMessageId: string;
}

export const DAY_MS = 86_400_000;

export async function countBreaches(sql: Transaction, writes: readonly JournalWrite[]): Promise<void> {
  const counts = new Map<string, RuleCount & { day: number }>();
  for (const { message, breaches } of writes) {
    const { channel, source, id } = message;
    const day = Math.floor(message.receivedAt / DAY_MS);
    for (const { rule, element, effect } of breaches) {
      const key = [day, channel, source, rule, element, effect].join('\n');
      const messages = (counts.get(key)?.messages ?? 0) + 1;
      counts.set(key, { day, channel, source, rule, element, effect, messages, lastMessageId: id });
    }
  }
  // In one order on every gateway, so that two transactions cannot deadlock on these rows.
  const rows = [...counts].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, row]) => row);
  await sql.insert(
    'rule_counts',
    rows,
    `ON CONFLICT (day, channel, source, rule, element, effect)
     DO UPDATE SET messages = rule_counts.messages + excluded.messages, last_message_id = excluded.last_message_id`,
  );
}

export function ruleCountsSince(sql: Queryable, since: number): Promise<RuleCount[]> {
  return sql.query(
    `SELECT channel, source, rule, element, effect, CAST(sum(messages) AS BIGINT) AS messages, max(last_message_id) AS last_message_id
     FROM rule_counts WHERE day >= $1 GROUP BY channel, source, rule, element, effect ORDER BY 6 DESC LIMIT 1000`,
    [Math.floor(since / DAY_MS)],
  );
}
