import type { Database, Parameter, Transaction } from './drivers/database.js';
import { idAt } from './messages/messages.js';
import { deleteBlobs, REPLACING_BLOB, type BlobRow, type Blobs } from './blobs.js';
import { MAY_BE_IN_BROKER } from './deliveries/broker-marks.js';
import { trimDryRuns } from './help-desk/dry-runs.js';
import { DAY_MS, RULE_COUNT_KEY } from './messages/rule-counts.js';
import { STATISTICS_DAYS, STATISTICS_KEY } from './messages/statistics.js';
import { REQUESTS_SHARE, START_BYTES } from './records.js';
import { trimSessions } from './sessions.js';

export interface RetentionSettings {
  bodyDays: number;
  duplicateDays: number;
  rejectedCount: number;
  rejectedBytes: number;
  auditDays: number;
  refusalCount: number;
  /** With a broker, a delivered message may still wait there. */
  hasBroker?: boolean;
}

const BATCH = 200;
const MAX_RULE_COUNTS = 100_000;

// The second half lets the planner use the partial index.
const IS_REJECTED = `m.outcome = 'rejected' AND m.outcome <> 'accepted'`;
const IS_DONE = `m.reply_due_at IS NULL
  AND NOT EXISTS (SELECT 1 FROM deliveries d WHERE d.message_id = m.id AND d.state IN ('pending', 'dead'))`;
const HAS_LEFT_BROKER = `NOT EXISTS (SELECT 1 FROM deliveries d WHERE d.message_id = m.id AND ${MAY_BE_IN_BROKER})`;

// The audit trail outlasts the messages, and must still say who has looked at a patient's.
const DELETE_UNUSED_KEYS = `DELETE FROM patient_keys WHERE message_id = ANY($1)
  AND NOT EXISTS (SELECT 1 FROM messages m WHERE m.id = patient_keys.message_id)
  AND NOT EXISTS (SELECT 1 FROM audit_messages a WHERE a.message_id = patient_keys.message_id)`;

/** Removes what is past keeping, in batches small enough not to hold up new messages. */
export class Retention {
  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
  ) {}

  /**
   * Nothing that is undelivered, dead, awaiting a reply or perhaps still in RabbitMQ is touched. Gives the number of
   * messages trimmed or removed.
   */
  async sweep(settings: RetentionSettings, signal: AbortSignal, now = Date.now()): Promise<number> {
    const before = (days: number): string => idAt(now - days * DAY_MS);
    const isDone = settings.hasBroker === true ? `${IS_DONE} AND ${HAS_LEFT_BROKER}` : IS_DONE;
    const trimRejected = async (among: string, share: number): Promise<number> =>
      this.#inBatches(among, await this.#rejectedCutoff(among, settings, share), isDone, removeMessages, signal);
    const counts = [
      await trimRejected(`${IS_REJECTED} AND m.refused_for = 'request'`, REQUESTS_SHARE),
      await trimRejected(IS_REJECTED, 1),
      await this.#inBatches('m.has_body = 1', before(settings.bodyDays), isDone, removeBodies, signal),
      await this.#inBatches(
        'TRUE',
        before(Math.max(settings.bodyDays, settings.duplicateDays)),
        isDone,
        removeMessages,
        signal,
      ),
    ];
    const [oldestRefusal] = await this.database.query<{ id: string }>(
      `SELECT id FROM audit WHERE action = 'refused' ORDER BY id DESC LIMIT 1 OFFSET $1`,
      [settings.refusalCount],
    );
    await this.#trim('audit', 'id', `action = 'refused' AND id <= $1`, oldestRefusal?.id ?? '', signal);
    await this.#trimAuditLinks(before(settings.auditDays), signal);
    await this.#trim('audit', 'id', 'id < $1', before(settings.auditDays), signal);
    await this.#trim(
      'rule_counts',
      RULE_COUNT_KEY,
      'day < $1',
      Math.floor(now / DAY_MS - settings.duplicateDays),
      signal,
    );
    const [oldestCount] = await this.database.query<{ id: string }>(
      'SELECT last_message_id AS id FROM rule_counts ORDER BY 1 DESC LIMIT 1 OFFSET $1',
      [MAX_RULE_COUNTS],
    );
    await this.#trim('rule_counts', RULE_COUNT_KEY, 'last_message_id <= $1', oldestCount?.id ?? '', signal);
    await this.#trim('statistics', STATISTICS_KEY, 'day < $1', Math.floor(now / DAY_MS) - STATISTICS_DAYS, signal);
    await this.database.transaction((sql) => Promise.all([trimDryRuns(sql, now), trimSessions(sql, now)]), 'lazy');
    return counts.reduce((sum, count) => sum + count);
  }

  /** Puts every blob under the current key, so that an old key can be retired. Gives the number of blobs rewritten. */
  async rekey(): Promise<number> {
    const currentId = this.blobs.keys[0]?.id ?? '';
    let after = ['', ''];
    for (let total = 0; ;) {
      const rows = await this.database.transaction(async (sql) => {
        const stale = await sql.query<BlobRow>(
          `SELECT * FROM parts WHERE (message_id, name) > ($1, $2) AND coalesce(key_id, '') <> $3 ORDER BY message_id, name LIMIT 20 FOR UPDATE`,
          [...after, currentId],
        );
        const sealed = stale.map((row) => this.blobs.seal(row.journalId, row.name, this.blobs.open(row)));
        await sql.insert('parts', sealed, REPLACING_BLOB);
        return stale;
      });
      const last = rows.at(-1);
      if (last === undefined) return total;
      total += rows.length;
      after = [last.journalId, last.name];
    }
  }

  /** The id below which rejected messages are beyond their share of the count or the bytes. */
  async #rejectedCutoff(
    among: string,
    { rejectedCount, rejectedBytes }: RetentionSettings,
    share: number,
  ): Promise<string> {
    const [count, bytes] = [Math.ceil(rejectedCount * share), Math.ceil(rejectedBytes * share)];
    const [row] = await this.database.query<{ id: string }>(
      `SELECT id FROM (
         SELECT id, count(*) OVER newer AS place, sum(kept) OVER newer AS total
         FROM (SELECT id, coalesce(kept_bytes, CASE WHEN bytes > ${START_BYTES} THEN ${START_BYTES} ELSE bytes END) AS kept
           FROM messages m WHERE ${among} ORDER BY id DESC LIMIT $3) latest
         WINDOW newer AS (ORDER BY id DESC)
       ) ranked WHERE place > $1 OR total > $2 ORDER BY id DESC LIMIT 1`,
      [count, bytes, count + 1],
    );
    return row === undefined ? '' : `${row.id}~`;
  }

  async #inBatches(
    condition: string,
    cutoff: string,
    isDone: string,
    remove: (sql: Transaction, ids: string[]) => Promise<void>,
    signal: AbortSignal,
  ): Promise<number> {
    let total = 0;
    for (let after: string | undefined = ''; after !== undefined && !signal.aborted; await new Promise(setImmediate)) {
      const from: string = after;
      after = await this.database.transaction(async (sql) => {
        const page = `SELECT id FROM messages m WHERE ${condition} AND id > $1 AND id < $2 ORDER BY id LIMIT ${BATCH} FOR UPDATE SKIP LOCKED`;
        const ids = (await sql.query<{ id: string }>(page, [from, cutoff])).map(({ id }) => id);
        if (ids.length === 0) return undefined;
        const done = await sql.query<{ id: string }>(`SELECT id FROM messages m WHERE id = ANY($1) AND ${isDone}`, [
          ids,
        ]);
        await remove(
          sql,
          done.map(({ id }) => id),
        );
        total += done.length;
        return ids.at(-1);
      }, 'lazy');
    }
    return total;
  }

  /** The patient keys of a removed message go with the last audit record that is found by them. */
  async #trimAuditLinks(cutoff: string, signal: AbortSignal): Promise<void> {
    const batch = `DELETE FROM audit_messages WHERE (audit_id, message_id) IN
      (SELECT audit_id, message_id FROM audit_messages WHERE audit_id < $1 LIMIT ${BATCH}) RETURNING message_id`;
    for (let count = BATCH; count === BATCH && !signal.aborted; await new Promise(setImmediate)) {
      count = await this.database.transaction(async (sql) => {
        const ids = (await sql.query<{ journalId: string }>(batch, [cutoff])).map(({ journalId }) => journalId);
        if (ids.length > 0) await sql.query(DELETE_UNUSED_KEYS, [ids]);
        return ids.length;
      }, 'lazy');
    }
  }

  async #trim(table: string, key: string, condition: string, value: Parameter, signal: AbortSignal): Promise<void> {
    const batch = `DELETE FROM ${table} WHERE (${key}) IN (SELECT ${key} FROM ${table} WHERE ${condition} LIMIT ${BATCH}) RETURNING 1`;
    while (
      !signal.aborted &&
      (await this.database.transaction((sql) => sql.query(batch, [value]), 'lazy')).length === BATCH
    ) {
      await new Promise(setImmediate);
    }
  }
}

/** The response stays, as a resend must get it. */
async function removeBodies(sql: Transaction, ids: string[]): Promise<void> {
  await deleteBlobs(sql, `message_id = ANY($1) AND name <> 'response'`, [ids]);
  await sql.query('UPDATE messages SET has_body = 0 WHERE id = ANY($1)', [ids]);
}

async function removeMessages(sql: Transaction, ids: string[]): Promise<void> {
  await deleteBlobs(sql, 'message_id = ANY($1)', [ids]);
  await sql.query('DELETE FROM deliveries WHERE message_id = ANY($1)', [ids]);
  // Left without their original, the traces of resends would make the next one look like a reuse of ids.
  await sql.query('DELETE FROM messages WHERE duplicate_of IS NOT NULL AND duplicate_of = ANY($1)', [ids]);
  await sql.query('DELETE FROM messages WHERE id = ANY($1)', [ids]);
  await sql.query(DELETE_UNUSED_KEYS, [ids]);
}
