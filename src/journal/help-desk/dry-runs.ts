// What each dry run counted, so that the real act can be held to it on any gateway. It is ids only, and no patient data.
import { v7 as uuid } from 'uuid';
import type { Database, Transaction } from '../drivers/database.js';
import { idAt } from '../messages/messages.js';
import { DAY_MS } from '../messages/rule-counts.js';

export type PreviewedAction = 'replay' | 'discard' | 'reprocess' | 'erase';

/** `version` is whatever must not change between the dry run and the act, such as how often a delivery was replayed. */
type Item = [id: string, version: string, isOvertaken: boolean];

const MAX_STORED_BYTES = 64 * 2 ** 20;

/** The deliveries or messages that a dry run would take. */
export class Counted {
  readonly #items: Map<string, Item>;

  constructor(items: readonly Item[] = []) {
    this.#items = new Map(items.map((item) => [item[0], item]));
  }

  get items(): Item[] {
    return [...this.#items.values()];
  }

  add(id: string, version: string, isOvertaken = false): void {
    this.#items.set(id, [id, version, isOvertaken]);
  }

  /** Nothing if it was not counted. */
  versionOf(id: string): string | undefined {
    return this.#items.get(id)?.[1];
  }

  /** If so, the operator was warned of it. */
  wasOvertaken(id: string): boolean {
    return this.#items.get(id)?.[2] === true;
  }
}

export class DryRuns {
  constructor(private readonly database: Database) {}

  /** Gives the `preview`. */
  async keep(action: PreviewedAction, counted: Counted): Promise<string> {
    const [id, items] = [uuid(), JSON.stringify(counted.items)];
    await this.database.transaction((sql) => sql.insert('dry_runs', [{ id, action, bytes: items.length, items }]));
    return id;
  }

  /** A dry run that was made in parts has their previews, joined by commas. Nothing if one is not kept for this action. */
  async read(action: PreviewedAction, preview: string): Promise<Counted | undefined> {
    const ids = [...new Set(preview.split(','))];
    const rows = await this.database.query<{ items: string }>(
      'SELECT items FROM dry_runs WHERE id = ANY($1) AND action = $2',
      [ids, action],
    );
    return rows.length < ids.length ? undefined : new Counted(rows.flatMap(({ items }) => JSON.parse(items) as Item[]));
  }
}

/** Keeps them for a day, and fewer if they are large. The latest stays whatever its size. */
export async function trimDryRuns(sql: Transaction, now: number): Promise<void> {
  await sql.query(
    `DELETE FROM dry_runs WHERE id < $1 OR id IN (
       SELECT id FROM (SELECT id, sum(bytes) OVER (ORDER BY id DESC) - bytes AS newer FROM dry_runs) sized WHERE newer > $2
     )`,
    [idAt(now - DAY_MS), MAX_STORED_BYTES],
  );
}
