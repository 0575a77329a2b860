// What became of the messages of a selection, for telling an operator why a replay found little.
import { whereOf, type Queryable } from '../drivers/database.js';
import { idAt } from '../messages/messages.js';
import type { DeliveryScope, DeliveryState, MessageRecord } from '../records.js';

export interface SurveyGroup extends Pick<MessageRecord, 'channel' | 'event' | 'outcome'> {
  body: 'stored' | 'expired' | 'erased';
  /** Null for messages that have no delivery in the selection. */
  state: DeliveryState | null;
  /** Of deliveries, or with no state, of messages. */
  count: number;
}

export interface Survey {
  groups: SurveyGroup[];
  /** The period has more messages than were looked at, so each count is a lower bound. */
  isSample: boolean;
}

export const SURVEY_SIZE = 4000;

/** Looks only at the latest messages, the earliest with a body and the latest rejected, so its cost is bounded. */
export async function surveyOf(
  sql: Queryable,
  { id, journalId, queue, event, since, until }: DeliveryScope,
): Promise<Survey> {
  const { where, parameters } = whereOf([
    ['id = (SELECT message_id FROM deliveries WHERE id = ?)', id],
    ['id = ?', journalId],
    ['event = ?', event],
    ['id >= ?', since === undefined ? undefined : idAt(since)],
    ['id < ?', until === undefined ? undefined : idAt(until)],
  ]);
  const idsOf = async (condition: string, order: 'ASC' | 'DESC'): Promise<string[]> => {
    const some = `SELECT id FROM messages WHERE ${where} AND ${condition} ORDER BY id ${order} LIMIT ${SURVEY_SIZE}`;
    return (await sql.query<{ id: string }>(some, parameters)).map((row) => row.id);
  };
  const ids = await idsOf('TRUE', 'DESC');
  const isSample = ids.length === SURVEY_SIZE;
  if (isSample)
    ids.push(
      ...(await idsOf('has_body = 1', 'ASC')),
      ...(await idsOf(`outcome = 'rejected' AND outcome <> 'accepted'`, 'DESC')),
    );
  // The `|| ''` keeps a planner from an index that would read the whole queue.
  const groups = await sql.query<SurveyGroup>(
    `SELECT m.channel, m.event, m.outcome, d.state, count(*) AS count,
       CASE WHEN m.erased_at IS NOT NULL THEN 'erased' WHEN m.has_body = 1 THEN 'stored' ELSE 'expired' END AS body
     FROM messages m LEFT JOIN deliveries d ON d.message_id = m.id
       AND d.queue || '' = coalesce($2, d.queue) AND d.id || '' = coalesce($3, d.id)
     WHERE m.id = ANY($1) GROUP BY 1, 2, 3, 4, 6`,
    [ids, queue ?? null, id ?? null],
  );
  return { groups, isSample };
}
