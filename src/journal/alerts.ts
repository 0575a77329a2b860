// What the gateways on a journal know of each alert, and whom they have told.
import { isDeepStrictEqual } from 'node:util';
import type { Database, Queryable } from './drivers/database.js';

export interface AlertRecord {
  alert: string;
  subject: string;
  /** One whose condition has not held for long enough is `cleared` too. */
  state: 'firing' | 'cleared';
  changedAt: number;
  /** The start of the present stretch in which the condition holds, or 0, and the latest sight of it. */
  heldSince: number;
  seenAt: number;
  /** How often it has begun, with less than an hour's peace between. */
  episodes: number;
  detail: string;
  /** The ids of the targets whose latest notice says that it fires. */
  told: string[];
}

export type AlertChange = (records: readonly AlertRecord[]) => AlertRecord[];

export class AlertRecords {
  constructor(private readonly database: Database) {}

  list(): Promise<AlertRecord[]> {
    return read(this.database);
  }

  /** `change` must be pure. While it changes nothing, nothing is written. */
  async update(change: AlertChange): Promise<AlertRecord[]> {
    const before = await this.list();
    if (isDeepStrictEqual(change(before), before)) return before;
    return this.database.transaction(async (sql) => {
      await sql.lock(['alerts']);
      const after = change(await read(sql));
      await sql.query('DELETE FROM alerts');
      await sql.insert(
        'alerts',
        after.map(({ alert, subject, ...rest }) => ({ alert, subject, record: JSON.stringify(rest) })),
      );
      return after;
    });
  }
}

async function read(sql: Queryable): Promise<AlertRecord[]> {
  type Row = Record<'alert' | 'subject' | 'record', string>;
  const rows = await sql.query<Row>('SELECT * FROM alerts ORDER BY alert, subject');
  return rows.map(({ alert, subject, record }) => ({ ...(JSON.parse(record) as AlertRecord), alert, subject }));
}
