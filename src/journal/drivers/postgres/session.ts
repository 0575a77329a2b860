import { setTimeout as sleep } from 'node:timers/promises';
import { SerialQueue } from '../../../async/serial-queue.js';
import type { Claim, JournalEvents } from '../database.js';
import { IS_WRITABLE, type Connection, type PostgresConnector } from './connector.js';

export const NOTICE_CHANNEL = 'fhir_gateway';

const HEARTBEAT_MS = 1000;
const SILENCE_MS = 5000;

/** Advisory locks belong to the whole database, so the schema is mixed in: each schema is a journal of its own. */
export function lockKey(text: string): string {
  return `hashtextextended(${text}, hashtext(current_schema()))`;
}

/**
 * The one long-lived connection, which hears other gateways' notices and holds this gateway's claims. The server ends
 * it after a few seconds of silence, so the claims of a gateway that is cut off or frozen pass to another.
 */
export class PostgresSession {
  readonly listeners: ((notice: string) => void)[] = [];
  /** Resolves when the first try to connect has ended, well or not. */
  readonly started: Promise<void>;
  readonly #stop = new AbortController();
  readonly #running: Promise<void>;
  #connection?: Connection;
  readonly #serial = new SerialQueue();

  constructor(
    private readonly connector: PostgresConnector,
    private readonly events?: JournalEvents,
  ) {
    let onTried = (): void => undefined;
    this.started = new Promise((resolve) => (onTried = resolve));
    this.#running = this.#keepOpen(onTried);
  }

  async claim(job: string): Promise<Claim | undefined> {
    const connection = this.#connection;
    const call = (name: string): Promise<boolean> =>
      this.#ask(connection, `SELECT ${name}(${lockKey('$1')})`, [`job ${job}`]);
    if (!(await call('pg_try_advisory_lock'))) return undefined;
    const isHeld = (): boolean => this.#isLive(connection);
    return {
      get isHeld(): boolean {
        return isHeld();
      },
      release: () => call('pg_advisory_unlock').then(() => undefined),
    };
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#running;
  }

  #isLive(connection: Connection | undefined): connection is Connection {
    return connection !== undefined && connection === this.#connection && this.connector.isUsable(connection);
  }

  /** One query at a time, as the driver asks. A failure gives up the connection, and with it every claim. */
  #ask(connection: Connection | undefined, text: string, values: string[] = []): Promise<boolean> {
    return this.#serial.take(async () => {
      if (!this.#isLive(connection)) return false;
      try {
        return (await connection.client.query<[boolean]>({ text, values, rowMode: 'array' })).rows[0]?.[0] === true;
      } catch (error) {
        connection.fault ??= error as Error;
        return false;
      }
    });
  }

  async #keepOpen(onTried: () => void): Promise<void> {
    const { signal } = this.#stop;
    const pause = (): Promise<boolean> => sleep(HEARTBEAT_MS, true, { signal }).catch(() => false);
    do {
      let connection: Connection | undefined;
      try {
        connection = await this.connector.connect({ query_timeout: SILENCE_MS - HEARTBEAT_MS });
        const { client } = connection;
        client.on('notification', ({ payload = '' }) => this.listeners.forEach((listener) => listener(payload)));
        await client.query(
          `SET idle_session_timeout = ${SILENCE_MS}; SET tcp_user_timeout = ${SILENCE_MS}; LISTEN ${NOTICE_CHANNEL}`,
        );
        this.#connection = connection;
        onTried();
        // A server that has become read-only is no longer the primary, and claims on it keep nobody out.
        while ((await pause()) && (await this.#ask(connection, `SELECT ${IS_WRITABLE}`)));
        if (!signal.aborted) throw connection.fault ?? new Error('This PostgreSQL server is no longer the primary');
      } catch (error) {
        this.events?.onFault('journal session', error);
      }
      onTried();
      this.#connection = undefined;
      if (connection !== undefined) await this.connector.disconnect(connection);
    } while (await pause());
  }
}
