import { deadLetterGroups, type DeadLetterGroup } from '../help-desk/dead-letter-groups.js';
import { whereOf, type Database } from '../drivers/database.js';
import { idAt } from '../messages/messages.js';
import { overtakenAmong } from '../help-desk/overtaken.js';
import type { DeliveryRecord, DeliveryScope } from '../records.js';
import { surveyOf, type Survey } from '../help-desk/survey.js';

export interface QueueState {
  name: string;
  pending: number;
  /** When the first pending delivery was queued. */
  oldestAt: number | null;
  dead: number;
  isPaused: boolean;
}

export interface DeliverySelection extends DeliveryScope {
  state: 'pending' | 'delivered' | 'dead' | 'discarded';
}

export type ListedDelivery = DeliveryRecord & { seq: number; event: string | null; source: string };

/** How many deliveries of each queue. */
export type QueueCounts = Map<string, number>;

const BATCH = 500;
// The state is a literal in the query, so that the planner can use its partial index.
const LITERALS = { pending: `'pending'`, delivered: `'delivered'`, dead: `'dead'`, discarded: `'discarded'` };
const HAS_BODY = 'EXISTS (SELECT 1 FROM parts p WHERE p.message_id = d.message_id AND p.name = d.part)';

/** What operators see of queues and do to them. */
export class Queues {
  constructor(private readonly database: Database) {}

  /** Those named, and any other that is paused or holds something. */
  async states(names: readonly string[]): Promise<QueueState[]> {
    type Count = { queue: string; count: number };
    const pending = await this.database.query<Count & { oldestAt: number }>(
      `SELECT g.queue, g.count, d.queued_at AS oldest_at
       FROM (SELECT queue, count(*) AS count, min(seq) AS first FROM deliveries WHERE state = 'pending' GROUP BY queue) g
       JOIN deliveries d ON d.seq = g.first`,
    );
    const dead = await this.database.query<Count>(
      `SELECT queue, count(*) AS count FROM deliveries WHERE state = 'dead' GROUP BY queue`,
    );
    const paused = await this.database.query<{ queue: string }>('SELECT queue FROM paused_queues');
    const all = new Set([...names, ...[...pending, ...dead, ...paused].map(({ queue }) => queue)]);
    return [...all].sort().map((name) => {
      const backlog = pending.find(({ queue }) => queue === name);
      return {
        name,
        pending: backlog?.count ?? 0,
        oldestAt: backlog?.oldestAt ?? null,
        dead: dead.find(({ queue }) => queue === name)?.count ?? 0,
        isPaused: paused.some(({ queue }) => queue === name),
      };
    });
  }

  async setPaused(queue: string, isPaused: boolean): Promise<void> {
    await this.database.transaction(async (sql) => {
      if (isPaused) await sql.insert('paused_queues', [{ queue }], 'ON CONFLICT DO NOTHING');
      else await sql.query('DELETE FROM paused_queues WHERE queue = $1', [queue]);
      sql.notify(`queue ${queue}`);
    });
  }

  /** Oldest first, from after `afterSeq`. Delivered ones whose body retention has removed are left out. */
  list(
    { state, id, journalId, queue, event, since, until }: DeliverySelection,
    limit: number,
    afterSeq = 0,
  ): Promise<ListedDelivery[]> {
    const { where, parameters } = whereOf([
      ['d.seq > ?', afterSeq],
      ['d.id = ?', id],
      ['d.message_id = ?', journalId],
      ['d.queue = ?', queue],
      ['m.event = ?', event],
      ['d.message_id >= ?', since === undefined ? undefined : idAt(since)],
      ['d.message_id < ?', until === undefined ? undefined : idAt(until)],
    ]);
    return this.database.query(
      `SELECT d.*, m.event, m.source FROM deliveries d JOIN messages m ON m.id = d.message_id
       WHERE d.state = ${LITERALS[state]} AND ${where} AND ${state === 'delivered' ? HAS_BODY : 'TRUE'}
       ORDER BY d.seq LIMIT $${parameters.length + 1}`,
      [...parameters, limit],
    );
  }

  deadLetterGroups(queue: string | undefined): Promise<DeadLetterGroup[]> {
    return deadLetterGroups(this.database, queue);
  }

  /** What became of the messages that a selection covers, whatever the state of their deliveries. */
  survey(selection: DeliverySelection): Promise<Survey> {
    return surveyOf(this.database, selection);
  }

  /** Queues the selected deliveries again under their own ids, oldest first. */
  async replay(
    selection: DeliverySelection,
    { isDryRun = false, skipOvertaken = false } = {},
  ): Promise<{ counts: QueueCounts; overtaken: number }> {
    let overtaken = 0;
    const counts = await this.#inBatches(selection, async (batch) => {
      const passed = await overtakenAmong(this.database, batch);
      overtaken += passed.size;
      const chosen = skipOvertaken ? batch.filter(({ id }) => !passed.has(id)) : batch;
      return isDryRun ? chosen : this.#requeue(chosen);
    });
    return { counts, overtaken };
  }

  /** Gives up the selected deliveries for good, so that their messages may be erased or removed. */
  discard(selection: Partial<DeliverySelection>, { isDryRun = false } = {}): Promise<QueueCounts> {
    const { state = 'dead' } = selection;
    const mark = `UPDATE deliveries SET state = 'discarded' WHERE id = ANY($1) AND state || '' = $2 RETURNING queue`;
    return this.#inBatches({ ...selection, state }, async (batch) => {
      if (isDryRun) return batch;
      return this.database.transaction(async (sql) => {
        const discarded = await sql.query<{ queue: string }>(mark, [batch.map(({ id }) => id), state]);
        // On an ordered queue, others may have waited behind it.
        for (const { queue } of discarded) sql.notify(`queue ${queue}`);
        return discarded;
      });
    });
  }

  /** Counts what `act` gives back. */
  async #inBatches(
    selection: DeliverySelection,
    act: (batch: ListedDelivery[]) => Promise<{ queue: string }[]>,
  ): Promise<QueueCounts> {
    const counts: QueueCounts = new Map();
    let batch = await this.list(selection, BATCH);
    while (batch.length > 0) {
      for (const { queue } of await act(batch)) counts.set(queue, (counts.get(queue) ?? 0) + 1);
      await new Promise(setImmediate);
      batch = await this.list(selection, BATCH, batch.at(-1)?.seq);
    }
    return counts;
  }

  #requeue(batch: readonly DeliveryRecord[]): Promise<{ queue: string }[]> {
    return this.database.transaction(async (sql) => {
      // Retention takes the same locks, so no body goes between the check below and the commit.
      await sql.query('SELECT 1 FROM messages WHERE id = ANY($1) ORDER BY id FOR UPDATE', [
        batch.map(({ journalId }) => journalId),
      ]);
      const requeued = await sql.query<{ queue: string }>(
        `UPDATE deliveries SET state = 'pending', attempts = 0, available_at = 0, queued_at = $2, settled_at = NULL, reason = NULL,
           replays = replays + 1
         WHERE id = ANY($1) AND state IN ('delivered', 'dead')
           AND EXISTS (SELECT 1 FROM parts p WHERE p.message_id = deliveries.message_id AND p.name = deliveries.part)
         RETURNING queue`,
        [batch.map(({ id }) => id), Date.now()],
      );
      for (const { queue } of requeued) sql.notify(`queue ${queue}`);
      return requeued;
    });
  }
}
