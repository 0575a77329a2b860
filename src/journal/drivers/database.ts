export type Parameter = string | number | Uint8Array | null | readonly string[];

/**
 * The journal's SQL is written once, as PostgreSQL's, within what the SQLite driver can translate: `$1`,
 * `= ANY($1)`, `unnest($1::text[]) AS list(value)` and `FOR UPDATE`. Columns are snake_case there and camelCase in rows.
 */
export interface Queryable {
  query<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]>;
}

/** Statements run in the order of their calls. Those that are awaited together share one round trip. */
export interface Transaction extends Queryable {
  /** All rows have the same keys. `onConflict` is the statement's closing clause. */
  insert(table: string, rows: readonly object[], onConflict?: string): Promise<void>;
  /**
   * Lets the commit follow these statements without a wait for their answers, which saves a round trip. They must all
   * have been called already. If one fails, so does the transaction.
   */
  endWith(statements: readonly Promise<unknown>[]): void;
  /** Keeps out other gateways' transactions that name any of these keys. */
  lock(keys: readonly string[]): Promise<void>;
  /** Tells every gateway on this journal, once the transaction has committed. */
  notify(notice: string): void;
  /** Has what this transaction deletes overwritten in the database's files soon after the commit, where that can be done. */
  wipeDeleted(): void;
  /** Lets the following queries take as long as they need, as building an index on a large journal does. */
  liftTimeLimits(): Promise<void>;
}

/** The sole right, among the gateways on a journal, to do one job. */
export interface Claim {
  readonly isHeld: boolean;
  release(): Promise<void>;
}

export type JournalStep = 'commit' | 'checkpoint' | 'background-checkpoint';

/** What a database has to tell that no caller is waiting for. */
export interface JournalEvents {
  onFault(during: string, error: unknown): void;
  onWarning(reason: string): void;
  /** How long a commit or a checkpoint took. Senders wait for all but a `background-checkpoint`. */
  onTimed?: (step: JournalStep, ms: number) => void;
}

export interface Database extends Queryable {
  readonly dialect: 'sqlite' | 'postgres';
  /** A `lazy` commit does not wait for the disk: it is for marks whose loss only repeats a delivery. */
  transaction<Result>(work: (sql: Transaction) => Promise<Result>, commit?: 'durable' | 'lazy'): Promise<Result>;
  /** Whether a transaction failed for one of its values, so that it is rolled back and one with other values may pass. */
  isRefusedValue(error: unknown): boolean;
  /** Leaves nothing that was deleted in the database's files, where that can be done. False if a reader is in the way. */
  wipeNow(): Promise<boolean>;
  onNotice(listener: (notice: string) => void): void;
  claim(job: string): Promise<Claim | undefined>;
  close(): Promise<void>;
}

// Stored names cannot change. Everywhere else `messageId` is `MessageHeader.id`.
const COLUMNS = new Map([
  ['journalId', 'message_id'],
  ['blob', 'part'],
]);
const KEYS = new Map([...COLUMNS].map(([key, column]) => [column, key]));

export function columnOf(key: string): string {
  return COLUMNS.get(key) ?? key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function keyOf(column: string): string {
  return KEYS.get(column) ?? column.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
}

/** Turns rows of values into objects. */
export function rowsOf<Row>(keys: readonly string[], rows: readonly unknown[][]): Row[] {
  return rows.map((values) => {
    const row: Record<string, unknown> = {};
    keys.forEach((key, at) => (row[key] = values[at]));
    return row as Row;
  });
}

/** Joins the conditions that have a value. In each, `?` stands for that value. */
export function whereOf(conditions: [sql: string, value: Parameter | undefined][]): {
  where: string;
  parameters: Parameter[];
} {
  const used = conditions.filter(([, value]) => value !== undefined);
  return {
    where: used.map(([sql], at) => sql.replaceAll('?', () => `$${at + 1}`)).join(' AND ') || 'TRUE',
    parameters: used.map(([, value]) => value ?? null),
  };
}

/** Waits for all. The first failure in the order of the statements is the cause of the others. */
export async function allInOrder(statements: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(statements)) if (result.status === 'rejected') throw result.reason;
}
