import { hash } from 'node:crypto';
import pg from 'pg';
import {
  columnOf,
  keyOf,
  rowsOf,
  type Claim,
  type Database,
  type JournalEvents,
  type Parameter,
  type Transaction,
} from './database.js';
import { lockKey, NOTICE_CHANNEL, PostgresSession } from './postgres-session.js';

const MAX_PARAMETERS = 60_000;
const MAX_PREPARED_VALUES = 40;
const MAX_NOTICE_BYTES = 7000;
const SERVER_TIMEOUT_MS = 8000;
const INT8 = 20;

/** The journal in PostgreSQL, for any number of gateways. */
export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  readonly #pool: pg.Pool;
  readonly #session: PostgresSession;
  readonly #configured = new WeakSet<pg.PoolClient>();

  constructor(url: string, events?: JournalEvents) {
    const types = new pg.TypeOverrides();
    types.setTypeParser(INT8, Number);
    const config = {
      connectionString: url,
      application_name: 'fhir-gateway',
      connectionTimeoutMillis: 4000,
      keepAlive: true,
    };
    // The server ends what a vanished gateway left open, and the client gives up on a server that has gone silent.
    const timeouts = {
      statement_timeout: SERVER_TIMEOUT_MS,
      idle_in_transaction_session_timeout: SERVER_TIMEOUT_MS,
      query_timeout: 10_000,
    };
    this.#pool = new pg.Pool({ ...config, ...timeouts, types, max: 8, pipeline: true });
    // A connection that breaks also fails its query, if it has one; without listeners it would end the process.
    this.#pool
      .on('error', (error) => events?.onFault('holding an idle connection to PostgreSQL', error))
      .on('connect', (client) => client.on('error', () => undefined));
    this.#session = new PostgresSession(config);
  }

  /** Before version 14 a server cannot end a silent session, on which the claims rest. */
  async checkVersion(): Promise<void> {
    const [row] = await this.query<{ version: string }>(`SELECT current_setting('server_version') AS version`);
    const version = row?.version ?? '';
    if (parseInt(version) < 14)
      throw new Error(`The journal needs PostgreSQL 14 or later, and this server is ${version}`);
  }

  query<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    return this.#withClient((client) => run(client, sql, parameters));
  }

  transaction<Result>(work: (sql: Transaction) => Promise<Result>, commit = 'durable'): Promise<Result> {
    return this.#withClient(async (client) => {
      const notices = new Set<string>();
      // A look-up after a lock must see what was committed meanwhile, whatever the server's default isolation.
      await client.query(
        `BEGIN ISOLATION LEVEL READ COMMITTED${commit === 'lazy' ? '; SET LOCAL synchronous_commit = off' : ''}`,
      );
      const result = await work({
        query: (sql, parameters) => run(client, sql, parameters),
        insert: (table, rows, onConflict) => insert(client, table, rows, onConflict),
        lock: async (keys) => {
          // In one order everywhere, so that two transactions cannot deadlock.
          const sorted = `SELECT DISTINCT ${lockKey('value')} AS key FROM unnest($1::text[]) AS list(value) ORDER BY key`;
          await run(client, `SELECT count(pg_advisory_xact_lock(key)) FROM (${sorted}) keys`, [keys]);
        },
        notify: (notice) => notices.add(notice),
      });
      const notify = [...notices].map(
        (notice) => `NOTIFY ${NOTICE_CHANNEL}, ${client.escapeLiteral(notice.slice(0, MAX_NOTICE_BYTES))};`,
      );
      await client.query(`${notify.join('')}COMMIT`);
      return result;
    });
  }

  onNotice(listener: (notice: string) => void): void {
    this.#session.listeners.push(listener);
  }

  claim(job: string): Promise<Claim | undefined> {
    return this.#session.claim(job);
  }

  async close(): Promise<void> {
    await Promise.all([this.#session.close(), this.#pool.end()]);
  }

  /** After any failure the connection is dropped, which also rolls back: its state cannot be known. */
  async #withClient<Result>(work: (client: pg.PoolClient) => Promise<Result>): Promise<Result> {
    const client = await this.#pool.connect();
    try {
      if (!this.#configured.has(client)) {
        // `ok` promises that the message is on disk, even on a server that is set not to wait for it.
        await client.query(
          `SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`,
        );
        // Every query here has an index, and a plan made while a table was empty must not go on scanning it.
        await client.query('SET enable_seqscan = off; SET jit = off');
        // The other timeouts do not end a server process that is blocked in writing to a vanished gateway.
        await client.query(`SET tcp_user_timeout = ${SERVER_TIMEOUT_MS}`);
        this.#configured.add(client);
      }
      const result = await work(client);
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw error;
    }
  }
}

/** A short statement is prepared under its hash, as planning it would cost more than running it. */
async function run<Row>(client: pg.PoolClient, text: string, values: readonly unknown[] = []): Promise<Row[]> {
  const name = values.length > 0 && values.length <= MAX_PREPARED_VALUES ? hash('sha1', text, 'base64url') : undefined;
  const { fields, rows } = await client.query<unknown[]>({ name, text, values: values as unknown[], rowMode: 'array' });
  return rowsOf(
    fields.map(({ name }) => keyOf(name)),
    rows,
  );
}

async function insert(client: pg.PoolClient, table: string, rows: readonly object[], onConflict = ''): Promise<void> {
  const keys = Object.keys(rows[0] ?? {});
  const rowsAtOnce = Math.floor(MAX_PARAMETERS / keys.length);
  const statements: Promise<unknown>[] = [];
  for (let start = 0; start < rows.length; start += rowsAtOnce) {
    const values: unknown[] = [];
    const tuples = rows.slice(start, start + rowsAtOnce).map((row) => {
      const marks = keys.map((key) => {
        const value = (row as Record<string, unknown>)[key];
        return value === null ? 'NULL' : `$${values.push(value)}`;
      });
      return `(${marks.join()})`;
    });
    const text = `INSERT INTO ${table} (${keys.map(columnOf).join()}) VALUES ${tuples.join()} ${onConflict}`;
    statements.push(run(client, text, values));
  }
  await Promise.all(statements);
}
