import Sqlite from 'better-sqlite3';

/** Without `iterate`, whose iterators would be left to the garbage collector. */
export type Statement = Pick<Sqlite.Statement, 'reader' | 'run' | 'all' | 'get' | 'columns'>;

/**
 * Compiled for Node 24 or later, an object of better-sqlite3 can abort the process when it is garbage-collected: its
 * destructor in `node_object_wrap.h` needs a JavaScript context, and a collection between tasks has none. So each one
 * stays here until its thread ends, even after it is closed.
 */
export const neverCollected: object[] = [];

/** The only way to better-sqlite3. It leaves out `pragma`, `transaction` and `backup`, which make objects of their own. */
export class SqliteConnection {
  readonly #db: Sqlite.Database;
  readonly #statements = new Map<string, Statement>();

  constructor(
    readonly file: string,
    options?: Sqlite.Options,
  ) {
    this.#db = new Sqlite(file, options);
    neverCollected.push(this.#db);
  }

  get inTransaction(): boolean {
    return this.#db.inTransaction;
  }

  exec(sql: string): void {
    this.#db.exec(sql);
  }

  /** Each text is prepared once and kept, so values belong in parameters. Rows come as arrays. */
  prepare(sql: string): Statement {
    const known = this.#statements.get(sql);
    if (known !== undefined) return known;
    const statement = this.#db.prepare(sql);
    neverCollected.push(statement);
    this.#statements.set(sql, statement.reader ? statement.raw() : statement);
    return statement;
  }

  /** Copies the write-ahead log into the main file, and empties it. False if another connection is in the way. */
  emptyLog(): boolean {
    const [timeoutMs] = this.prepare('PRAGMA busy_timeout').get() as [number];
    // SQLite's own wait for a backup, or for another thread's checkpoint, would stop all requests.
    this.exec('PRAGMA busy_timeout = 0');
    try {
      return (this.prepare('PRAGMA wal_checkpoint(TRUNCATE)').get() as [isBusy: number])[0] === 0;
    } finally {
      this.exec(`PRAGMA busy_timeout = ${timeoutMs}`);
    }
  }

  close(): void {
    this.#db.close();
  }
}
