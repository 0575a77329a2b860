import { mkdirSync } from 'node:fs';
import { SerialQueue } from '../../../async/serial-queue.js';
import { BYTES_PER_CHECKPOINT, Checkpoints } from './checkpoints.js';
import {
  allInOrder,
  columnOf,
  keyOf,
  rowsOf,
  type Claim,
  type Database,
  type JournalEvents,
  type Parameter,
  type Transaction,
} from '../database.js';
import { LogSync } from './log-sync.js';
import { SqliteConnection, type Statement } from './connection.js';
import { ensureJournalIn, lockFolder } from './files.js';

// About what a row adds to the write-ahead log besides its blobs, with the pages of its indexes.
const ROW_BYTES = 4096;

interface Prepared {
  statement: Statement;
  /** For each `?`, the index of its parameter. */
  order: number[];
  keys: string[];
}

/** The journal in one file, for one gateway. */
export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';
  readonly #folderLock: SqliteConnection;
  readonly #db: SqliteConnection;
  readonly #prepared = new Map<string, Prepared>();
  readonly #inserts = new Map<string, Statement>();
  readonly #listeners: ((notice: string) => void)[] = [];
  readonly #checkpoints: Checkpoints;
  readonly #logSync: LogSync;
  /** There is one connection. Nothing else may use it while a transaction awaits, or see what is not yet on disk. */
  readonly #serial = new SerialQueue();
  #written = 0;

  constructor(
    folder: string,
    private readonly events?: Pick<JournalEvents, 'onFault' | 'onTimed'>,
  ) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    this.#folderLock = lockFolder(folder);
    try {
      this.#db = new SqliteConnection(ensureJournalIn(folder));
    } catch (error) {
      this.#folderLock.close();
      throw error;
    }
    try {
      this.#db.exec('PRAGMA journal_mode = WAL');
    } catch (error) {
      // Nothing else would ever close it.
      this.#db.close();
      this.#folderLock.close();
      throw error;
    }
    // With NORMAL, SQLite syncs checkpoints and LogSync the commits. `fullfsync` makes that reach the disk on macOS too.
    // Short of ON, `secure_delete` leaves a deleted body in the file's free pages.
    this.#db.exec(`
      PRAGMA synchronous = NORMAL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON;
      PRAGMA cache_size = -32000`);
    this.#logSync = new LogSync(this.#db);
    this.#checkpoints = new Checkpoints(
      this.#db,
      (work) => this.#serial.take(work),
      (error) => events?.onFault('checkpoint', error),
      events?.onTimed,
    );
  }

  query<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    return this.#inTurn(() => this.#run<Row>(sql, parameters));
  }

  transaction<Result>(work: (sql: Transaction) => Promise<Result>, commit = 'durable'): Promise<Result> {
    return this.#inTurn(async () => {
      const notices = new Set<string>();
      const unanswered: Promise<unknown>[] = [];
      const started = performance.now();
      this.#run('BEGIN IMMEDIATE');
      try {
        const sync = commit === 'durable' ? await this.#logSync.prepare() : undefined;
        const result = await work({
          query: (sql, parameters) => this.#within(() => this.#run(sql, parameters)),
          insert: (table, rows, onConflict) => this.#within(() => this.#insert(table, rows, onConflict)),
          endWith: (statements) => unanswered.push(...statements),
          lock: () => Promise.resolve(),
          liftTimeLimits: () => Promise.resolve(),
          notify: (notice) => notices.add(notice),
          // What is deleted stays in the main file until a checkpoint, so this brings the next one forward.
          wipeDeleted: () => (this.#written += BYTES_PER_CHECKPOINT),
        });
        await allInOrder(unanswered);
        this.#run('COMMIT');
        if (sync !== undefined) {
          await sync();
          this.events?.onTimed?.('commit', performance.now() - started);
        }
        this.#checkpoints.committed(this.#written);
        this.#written = 0;
        for (const notice of notices) for (const listener of this.#listeners) listener(notice);
        return result;
      } finally {
        // After some errors, a full disk among them, SQLite has already rolled back.
        if (this.#db.inTransaction) this.#run('ROLLBACK');
      }
    });
  }

  isRefusedValue(error: unknown): boolean {
    return /^SQLITE_(CONSTRAINT|TOOBIG|MISMATCH)/.test((error as { code?: string }).code ?? '');
  }

  wipeNow(): Promise<boolean> {
    return this.#checkpoints.emptyLog();
  }

  onNotice(listener: (notice: string) => void): void {
    this.#listeners.push(listener);
  }

  claim(): Promise<Claim> {
    return Promise.resolve({ isHeld: true, release: () => Promise.resolve() });
  }

  async close(): Promise<void> {
    await this.#serial.idle();
    await this.#checkpoints.close();
    await this.#logSync.close();
    this.#db.close();
    this.#folderLock.close();
  }

  #inTurn<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    return this.#serial.take(() => (this.#logSync.recover(), work()));
  }

  /** A statement that was called beside one that failed must not run by itself, should SQLite have rolled back. */
  #within<Result>(statement: () => Result): Promise<Result> {
    return new Promise((resolve) => {
      if (!this.#db.inTransaction) throw new Error('The transaction was rolled back');
      resolve(statement());
    });
  }

  #run<Row>(sql: string, parameters: readonly Parameter[] = []): Row[] {
    const { statement, order, keys } = this.#prepared.get(sql) ?? this.#prepare(sql);
    const values = order.map((at) => (Array.isArray(parameters[at]) ? JSON.stringify(parameters[at]) : parameters[at]));
    if (statement.reader) return rowsOf(keys, statement.all(values) as unknown[][]);
    statement.run(values);
    return [];
  }

  #prepare(sql: string): Prepared {
    const order: number[] = [];
    const translated = sql
      .replace(/= ANY\((\$\d+)\)/g, 'IN (SELECT value FROM json_each($1))')
      .replace(/unnest\((\$\d+)::text\[\]\) AS list\(value\)/g, 'json_each($1) AS list')
      .replace(/FOR UPDATE( OF \w+)?( SKIP LOCKED)?/g, '')
      .replace(/\$(\d+)/g, (_, number: string) => (order.push(Number(number) - 1), '?'));
    const statement = this.#db.prepare(translated);
    const keys = statement.reader ? statement.columns().map(({ name }) => keyOf(name)) : [];
    const prepared = { statement, order, keys };
    this.#prepared.set(sql, prepared);
    return prepared;
  }

  #insert(table: string, rows: readonly object[], onConflict = ''): void {
    const keys = Object.keys(rows[0] ?? {});
    if (keys.length === 0) return;
    const name = `${table} ${keys.join()} ${onConflict}`;
    let statement = this.#inserts.get(name);
    if (statement === undefined) {
      const marks = keys.map(() => '?').join();
      statement = this.#db.prepare(
        `INSERT INTO ${table} (${keys.map(columnOf).join()}) VALUES (${marks}) ${onConflict}`,
      );
      this.#inserts.set(name, statement);
    }
    for (const row of rows) {
      const values = keys.map((key) => (row as Record<string, unknown>)[key]);
      statement.run(values);
      this.#written += ROW_BYTES + (values.find((value) => ArrayBuffer.isView(value))?.byteLength ?? 0);
    }
  }
}
