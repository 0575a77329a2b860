import { hash } from 'node:crypto';
import pg from 'pg';
import { corkForThisTick } from '../../../async/cork.js';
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
import { checkServer } from './checks.js';
import { PostgresConnector, type Connection } from './connector.js';
import { PostgresPool } from './pool.js';
import { lockKey, NOTICE_CHANNEL, PostgresSession } from './session.js';
import { StandbyWaits } from './standby.js';
import { TIMEOUT_KEYWORDS } from './url.js';

// Each number of rows is a prepared statement of its own on the server.
const ROWS_AT_ONCE = 32;
const MAX_NOTICE_BYTES = 7000;
const SERVER_TIMEOUT_MS = 8000;
const CLIENT_TIMEOUT_MS = 10_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const INT8 = 20;

/** The journal in PostgreSQL, for any number of gateways. */
export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  readonly #pool: PostgresPool;
  readonly #session: PostgresSession;
  readonly #insertTexts: InsertTexts = new Map();
  readonly #standbyWaits = new StandbyWaits();

  private constructor(
    connector: PostgresConnector,
    private readonly events?: JournalEvents,
  ) {
    this.#pool = new PostgresPool(connector, () => openForQueries(connector), events);
    this.#session = new PostgresSession(connector, events);
  }

  static async open(url: string, events?: JournalEvents): Promise<PostgresDatabase> {
    const connector = new PostgresConnector(url, events);
    await checkServer(connector, events);
    const database = new PostgresDatabase(connector, events);
    await database.#session.started;
    return database;
  }

  query<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    return this.#pool.use(({ client }) => run(client, sql, parameters));
  }

  async transaction<Result>(work: (sql: Transaction) => Promise<Result>, commit = 'durable'): Promise<Result> {
    if (commit === 'durable') await this.#standbyWaits.refuseWhileWaiting(this);
    return this.#pool.use(async (connection) => {
      const { client } = connection;
      const notices = new Set<string>();
      let timeoutMs: number | undefined;
      const started = performance.now();
      // The first statements follow it at once. A look-up after a lock must see what was committed meanwhile, whatever
      // the server's default isolation.
      const begin = `BEGIN ISOLATION LEVEL READ COMMITTED${commit === 'lazy' ? '; SET LOCAL synchronous_commit = off' : ''}`;
      const unanswered: Promise<unknown>[] = [];
      const endWith = (statements: readonly Promise<unknown>[]): void => {
        // Their failures are thrown below, unless the work has failed first.
        for (const statement of statements) statement.catch(() => undefined);
        unanswered.push(...statements);
      };
      endWith([together(client).query(begin)]);
      const result = await work({
        endWith,
        query: (sql, parameters) => run(client, sql, parameters, timeoutMs),
        liftTimeLimits: async () => {
          await client.query('SET LOCAL statement_timeout = 0');
          timeoutMs = LONGEST_TIMER_MS;
        },
        insert: (table, rows, onConflict) => insert(client, this.#insertTexts, table, rows, onConflict),
        lock: async (keys) => {
          // In one order everywhere, so that two transactions cannot deadlock.
          const sorted = `SELECT DISTINCT ${lockKey('value')} AS key FROM unnest($1::text[]) AS list(value) ORDER BY key`;
          await run(client, `SELECT count(pg_advisory_xact_lock(key)) FROM (${sorted}) keys`, [keys]);
        },
        notify: (notice) => notices.add(notice),
        // Left to the server's vacuum.
        wipeDeleted: () => undefined,
      });
      const notify = [...notices].map(
        (notice) => `NOTIFY ${NOTICE_CHANNEL}, ${client.escapeLiteral(notice.slice(0, MAX_NOTICE_BYTES))};`,
      );
      // After a statement that failed, the server takes COMMIT for ROLLBACK.
      await allInOrder([...unanswered, this.#standbyWaits.commit(connection, `${notify.join('')}COMMIT`)]);
      if (commit === 'durable') this.events?.onTimed?.('commit', performance.now() - started);
      return result;
    });
  }

  /** Bad data, a broken constraint, a limit, or a trigger's exception: https://www.postgresql.org/docs/current/errcodes-appendix.html */
  isRefusedValue(error: unknown): boolean {
    return error instanceof pg.DatabaseError && /^(22|23|54|P0)/.test(error.code ?? '');
  }

  /** Left to the server's vacuum. */
  wipeNow(): Promise<boolean> {
    return Promise.resolve(true);
  }

  onNotice(listener: (notice: string) => void): void {
    this.#session.listeners.push(listener);
  }

  claim(job: string): Promise<Claim | undefined> {
    return this.#session.claim(job);
  }

  async close(): Promise<void> {
    await Promise.all([this.#session.close(), this.#pool.close()]);
  }
}

/** Settings are made by queries and not at the connection's start, where a pooler refuses those it does not know. */
async function openForQueries(connector: PostgresConnector): Promise<Connection> {
  const { keywords } = connector;
  const types = new pg.TypeOverrides();
  types.setTypeParser(INT8, Number);
  // The client gives up on a server that has gone silent.
  const query_timeout = Number(keywords.query_timeout ?? CLIENT_TIMEOUT_MS);
  const connection = await connector.connect({ types, query_timeout, pipeline: true });
  const { client } = connection;
  const settings = [
    // The server ends what a vanished gateway left open.
    `SET statement_timeout = ${SERVER_TIMEOUT_MS}; SET idle_in_transaction_session_timeout = ${SERVER_TIMEOUT_MS}`,
    // Only this one ends a COMMIT's wait for the lock that NOTIFY takes.
    `SELECT set_config('lock_timeout', '${SERVER_TIMEOUT_MS}', false) WHERE current_setting('lock_timeout') = '0'`,
    // The other timeouts do not end a server process that is blocked in writing to a vanished gateway.
    `SET tcp_user_timeout = ${SERVER_TIMEOUT_MS}`,
    // `ok` promises that the message is on disk, even on a server that is set not to wait for it.
    `SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`,
    // Every query here has an index, and a plan made while a table was empty must not go on scanning it.
    'SET enable_seqscan = off; SET jit = off',
    ...TIMEOUT_KEYWORDS.flatMap((name) => {
      const value = keywords[name];
      return value === undefined ? [] : [`SET ${name} = ${client.escapeLiteral(value)}`];
    }),
  ];
  try {
    await client.query(settings.join(';'));
    return connection;
  } catch (error) {
    await connector.disconnect(connection);
    throw error;
  }
}

/** Has the statements that are called before the next wait leave in one packet. */
function together(client: pg.Client): pg.Client {
  corkForThisTick(client.connection.stream);
  return client;
}

/** A statement with parameters is prepared under its hash, as planning it would cost more than running it. */
async function run<Row>(
  client: pg.Client,
  text: string,
  values: readonly unknown[] = [],
  timeoutMs?: number,
): Promise<Row[]> {
  const name = values.length > 0 ? hash('sha1', text, 'base64url') : undefined;
  const query = { name, text, values: values as unknown[], rowMode: 'array' as const, query_timeout: timeoutMs };
  const { fields, rows } = await together(client).query<unknown[]>(query);
  return rowsOf(
    fields.map(({ name }) => keyOf(name)),
    rows,
  );
}

/** The texts of the inserts, by table, columns and number of rows. */
type InsertTexts = Map<string, string>;

async function insert(
  client: pg.Client,
  texts: InsertTexts,
  table: string,
  rows: readonly object[],
  onConflict = '',
): Promise<void> {
  const keys = Object.keys(rows[0] ?? {});
  const statements: Promise<unknown>[] = [];
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    const some = rows.slice(start, start + ROWS_AT_ONCE) as Record<string, unknown>[];
    const shape = `${table} ${some.length} ${keys.join()} ${onConflict}`;
    let text = texts.get(shape);
    if (text === undefined) {
      const tuples = some.map((_, row) => `(${keys.map((_key, at) => `$${row * keys.length + at + 1}`).join()})`);
      text = `INSERT INTO ${table} (${keys.map(columnOf).join()}) VALUES ${tuples.join()} ${onConflict}`;
      texts.set(shape, text);
    }
    statements.push(
      run(
        client,
        text,
        some.flatMap((row) => keys.map((key) => row[key])),
      ),
    );
  }
  await allInOrder(statements);
}
