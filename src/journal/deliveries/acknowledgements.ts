import { SerialQueue } from '../../async/serial-queue.js';
import type { Database } from '../drivers/database.js';

interface Batch {
  ids: string[];
  orderedQueues: Set<string>;
  stored: Promise<void>;
}

const MARK = `UPDATE deliveries SET state = 'delivered', settled_at = $2, reason = NULL WHERE id = ANY($1) AND state <> 'delivered'`;

/** Acknowledgements that arrive during a commit share the next one. With one each, consumers would fall behind senders. */
export class Acknowledgements {
  readonly #serial = new SerialQueue();
  #next?: Batch;

  constructor(private readonly database: Database) {}

  /** Resolves when it is on disk. */
  add(id: string, orderedQueue?: string): Promise<void> {
    const { ids, orderedQueues, stored } = (this.#next ??= this.#newBatch());
    ids.push(id);
    if (orderedQueue !== undefined) orderedQueues.add(orderedQueue);
    return stored;
  }

  #newBatch(): Batch {
    const ids: string[] = [];
    const orderedQueues = new Set<string>();
    const stored = this.#serial.take(() => {
      this.#next = undefined;
      return this.database.transaction(async (sql) => {
        await sql.query(MARK, [ids, Date.now()]);
        for (const queue of orderedQueues) sql.notify(`queue ${queue}`);
      });
    });
    return { ids, orderedQueues, stored };
  }
}
