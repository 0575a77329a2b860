import type { JournalEvents } from '../database.js';
import type { Connection, PostgresConnector } from './connector.js';

const MAX_CONNECTIONS = 8;
const WAIT_MS = 4000;
const IDLE_MS = 10_000;

/** The connections for queries. The driver's own pool knows only one host and one way to reach it. */
export class PostgresPool {
  readonly #idle = new Map<Connection, NodeJS.Timeout>();
  readonly #waiting = new Set<() => void>();
  readonly #working = new Set<Promise<unknown>>();
  #places = MAX_CONNECTIONS;
  #isClosed = false;

  constructor(
    private readonly connector: PostgresConnector,
    private readonly open: () => Promise<Connection>,
    private readonly events?: JournalEvents,
  ) {}

  /** After any failure the connection is dropped, which also rolls back: its state cannot be known. */
  async use<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new Error('The journal is closed');
    const working = this.#use(work);
    this.#working.add(working);
    try {
      return await working;
    } finally {
      this.#working.delete(working);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled(this.#working);
    await Promise.all([...this.#idle.keys()].map((connection) => this.#drop(connection)));
  }

  async #use<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    if (this.#places > 0) this.#places--;
    else await this.#waitForPlace();
    let connection: Connection | undefined;
    try {
      connection = this.#takeIdle() ?? (await this.open());
      const result = await work(connection);
      this.#keep(connection);
      return result;
    } catch (error) {
      if (connection !== undefined) await this.#drop(connection);
      throw error;
    } finally {
      const [next] = this.#waiting;
      if (next === undefined) this.#places++;
      else next();
    }
  }

  #waitForPlace(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#waiting.delete(enter);
        reject(new Error(`All ${MAX_CONNECTIONS} connections to PostgreSQL stayed busy for ${WAIT_MS / 1000} seconds`));
      }, WAIT_MS);
      const enter = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(enter);
        resolve();
      };
      this.#waiting.add(enter);
    });
  }

  /** The latest first, so that those which are not needed run out. */
  #takeIdle(): Connection | undefined {
    for (const [connection, timer] of [...this.#idle].reverse()) {
      if (this.connector.isUsable(connection)) {
        clearTimeout(timer);
        this.#idle.delete(connection);
        return connection;
      }
      void this.#drop(connection);
    }
    return undefined;
  }

  #keep(connection: Connection): void {
    this.#idle.set(
      connection,
      setTimeout(() => void this.#drop(connection), IDLE_MS),
    );
  }

  #drop(connection: Connection): Promise<void> {
    clearTimeout(this.#idle.get(connection));
    if (this.#idle.delete(connection) && connection.fault !== undefined)
      this.events?.onFault('journal connection', connection.fault);
    return this.connector.disconnect(connection);
  }
}
