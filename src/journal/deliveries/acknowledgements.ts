import { Batches } from '../../async/batches.js';
import type { Database, Transaction } from '../drivers/database.js';
import { addTry, tryLine } from './tries.js';

interface Acknowledgement {
  id: string;
  orderedQueue?: string;
}

const MARK = `UPDATE deliveries
  SET state = 'delivered', settled_at = $2, reason = NULL, receipt = NULL, confirmed_by = 'consumer', ${addTry('$3')}
  WHERE id = ANY($1) AND state <> 'delivered'`;

export function markDone(sql: Transaction, ids: readonly string[]): Promise<unknown> {
  const now = Date.now();
  return sql.query(MARK, [ids, now, tryLine(now, 'done')]);
}

/** Acknowledgements that arrive during a commit share the next one. With one each, consumers would fall behind senders. */
export class Acknowledgements {
  readonly #batches = new Batches((batch: Acknowledgement[]) => this.#store(batch));

  constructor(private readonly database: Database) {}

  /** Resolves when it is on disk. */
  add(id: string, orderedQueue?: string): Promise<undefined> {
    return this.#batches.add({ id, orderedQueue });
  }

  #store(batch: readonly Acknowledgement[]): Promise<undefined[]> {
    const ids = batch.map(({ id }) => id);
    return this.database.transaction(async (sql) => {
      await markDone(sql, ids);
      for (const { orderedQueue } of batch) if (orderedQueue !== undefined) sql.notify(`queue ${orderedQueue}`);
      return [];
    });
  }
}
