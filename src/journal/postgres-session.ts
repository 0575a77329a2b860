import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Claim } from './database.js';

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
  readonly #stop = new AbortController();
  readonly #running: Promise<void>;
  #client?: pg.Client;
  #last: Promise<unknown> = Promise.resolve();

  constructor(private readonly config: pg.ClientConfig) {
    this.#running = this.#keepOpen();
  }

  async claim(job: string): Promise<Claim | undefined> {
    const client = this.#client;
    const call = (name: string): Promise<boolean> =>
      this.#ask(client, `SELECT ${name}(${lockKey('$1')})`, [`job ${job}`]);
    if (!(await call('pg_try_advisory_lock'))) return undefined;
    const isHeld = (): boolean => this.#client === client;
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

  /** One query at a time, as the driver asks. A failure gives up the connection, and with it every claim. */
  #ask(client: pg.Client | undefined, text: string, values: string[] = []): Promise<boolean> {
    const answer = this.#last.then(async () => {
      if (client === undefined || client !== this.#client) return false;
      try {
        return (await client.query<[boolean]>({ text, values, rowMode: 'array' })).rows[0]?.[0] === true;
      } catch {
        if (client === this.#client) this.#client = undefined;
        return false;
      }
    });
    this.#last = answer;
    return answer;
  }

  async #keepOpen(): Promise<void> {
    const { signal } = this.#stop;
    const pause = (): Promise<boolean> => sleep(HEARTBEAT_MS, true, { signal }).catch(() => false);
    do {
      const client = new pg.Client({ ...this.config, query_timeout: SILENCE_MS - HEARTBEAT_MS });
      client.on('error', () => (this.#client = client === this.#client ? undefined : this.#client));
      client.on('notification', ({ payload = '' }) => this.listeners.forEach((listener) => listener(payload)));
      try {
        await client.connect();
        await client.query(
          `SET idle_session_timeout = ${SILENCE_MS}; SET tcp_user_timeout = ${SILENCE_MS}; LISTEN ${NOTICE_CHANNEL}`,
        );
        this.#client = client;
        while ((await pause()) && (await this.#ask(client, 'SELECT true')));
      } catch {
        // The journal's own queries report the outage; this connection only tries again.
      }
      this.#client = undefined;
      await Promise.race([client.end().catch(() => undefined), sleep(HEARTBEAT_MS, undefined, { ref: false })]);
    } while (await pause());
  }
}
