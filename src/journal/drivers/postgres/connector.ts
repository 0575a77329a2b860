import { homedir } from 'node:os';
import type { TLSSocket } from 'node:tls';
import pg from 'pg';
import type { JournalEvents } from '../database.js';
import { tlsOptionsOf, tlsPlanOf, type Protection, type TlsPlan } from './tls.js';
import { addressesOf, ignoredIn, keywordsIn, keywordsOf, type Address, type Keywords } from './url.js';

export const IS_WRITABLE = `current_setting('transaction_read_only') = 'off'`;

const CONNECT_TIMEOUT_MS = 4000;

const WEAKNESSES: Record<Exclude<Protection, 'verified'>, string> = {
  issuer: "does not check the name in the server's certificate",
  encrypted: "does not verify the server's certificate",
  plain: 'is not encrypted',
};

export interface Connection {
  client: pg.Client;
  address: Address;
  /** The server's process. */
  pid: number;
  /** Why the connection broke, once it has. */
  fault?: Error;
}

/** Opens connections to whichever of a URL's hosts can be written to, with the TLS that the URL asks for. */
export class PostgresConnector {
  readonly keywords: Keywords;
  readonly #tls: TlsPlan;
  readonly #verified = new Set<Address>();
  readonly #warned = new Set<string>();
  /** The one in use comes first, so that a former primary is neither waited for nor gone back to. */
  #addresses: Address[];

  constructor(
    url: string,
    private readonly events?: JournalEvents,
  ) {
    const [own, inherited] = [keywordsOf(url), keywordsIn(process.env)];
    if (own === undefined)
      throw new Error('DATABASE_URL must have the form postgres://user:password@host:port/database');
    this.keywords = { ...inherited, ...own };
    this.#addresses = addressesOf(this.keywords);
    this.#tls = tlsPlanOf(own, inherited, homeFolder());
    for (const warning of [...ignoredIn(this.keywords), this.#tls.warning]) if (warning) this.#warn(warning);
  }

  async connect(config: pg.ClientConfig): Promise<Connection> {
    const failures: string[] = [];
    for (const address of this.#addresses) {
      try {
        const connection = await this.#connectTo(address, config);
        if (address !== this.#addresses[0]) {
          this.#addresses = [address, ...this.#addresses.filter((other) => other !== address)];
          if (failures.length > 0)
            this.events?.onWarning(`Using PostgreSQL at ${nameOf(address)}, and not ${failures.join('; nor ')}`);
        }
        return connection;
      } catch (error) {
        failures.push(`at ${nameOf(address)}: ${messageOf(error)}`);
      }
    }
    throw new Error(`Cannot use PostgreSQL ${failures.join('; nor ')}`);
  }

  /** A gateway must never work on two servers at once. */
  isUsable({ address, fault }: Connection): boolean {
    return fault === undefined && address === this.#addresses[0];
  }

  /** Says goodbye, and does not wait long for a server that has gone silent. */
  async disconnect({ client }: Pick<Connection, 'client'>): Promise<void> {
    const timer = setTimeout(() => client.connection.stream.destroy(), 1000);
    await client.end();
    clearTimeout(timer);
  }

  async #connectTo(address: Address, config: pg.ClientConfig): Promise<Connection> {
    let left = this.#protectionsFor(address);
    const wantsVerified = left[0] === 'verified';
    const reasons = new Set<string>();
    for (let protection = left[0]; protection !== undefined; protection = left[0]) {
      const client = this.#clientFor(address, protection, config);
      const connection: Connection = { client, address, pid: 0 };
      // Without a listener, a connection that breaks would end the process.
      client.on('error', (error) => (connection.fault ??= error));
      try {
        await client.connect();
        const { rows } = await client.query<{ pid: number; writable: boolean }>(
          `SELECT pg_backend_pid() AS pid, ${IS_WRITABLE} AS writable`,
        );
        if (rows[0]?.writable !== true) throw new Error('it is a standby, or read-only');
        connection.pid = rows[0].pid;
      } catch (error) {
        const reason = messageOf(error);
        reasons.add(
          reason === 'Query read timeout'
            ? "it took the login and then gave no answer; a pooler's pool may be full"
            : reason,
        );
        left = protectionsAfter(left, error, client, wantsVerified);
        client.connection.stream.destroy();
        continue;
      }
      if (protection === 'verified') this.#verified.add(address);
      else if (wantsVerified) {
        this.#warn(
          `The connection to PostgreSQL at ${nameOf(address)} ${WEAKNESSES[protection]} (${[...reasons].join('; ')}), ` +
            'which its sslmode allows. Set sslmode=verify-full and sslrootcert to refuse such a server',
        );
      }
      return connection;
    }
    throw new Error([...reasons].join('; '));
  }

  #protectionsFor(address: Address): Protection[] {
    if (address.host.startsWith('/')) return ['plain'];
    // A server that has proved who it is must go on doing so.
    return this.#verified.has(address) ? ['verified'] : this.#tls.protections;
  }

  #clientFor(address: Address, protection: Protection, config: pg.ClientConfig): pg.Client {
    const { user, password, dbname, options, application_name = 'fhir-gateway', client_encoding } = this.keywords;
    const seconds = Number(this.keywords.connect_timeout);
    const isDirect = protection !== 'plain' && this.keywords.sslnegotiation === 'direct';
    return new pg.Client({
      ...address,
      ...{ user, password, database: dbname, options, application_name, client_encoding },
      ssl: tlsOptionsOf(this.#tls, protection),
      sslnegotiation: isDirect ? 'direct' : 'postgres',
      connectionTimeoutMillis: seconds > 0 ? seconds * 1000 : CONNECT_TIMEOUT_MS,
      keepAlive: true,
      ...config,
    });
  }

  #warn(reason: string): void {
    if (!this.#warned.has(reason)) this.events?.onWarning(reason);
    this.#warned.add(reason);
  }
}

/** What is still worth trying after the first has failed. A broken network never weakens TLS. */
function protectionsAfter(
  [failed, ...rest]: Protection[],
  error: unknown,
  client: pg.Client,
  wantsVerified: boolean,
): Protection[] {
  const { code = '', message = '' } = error as { code?: string; message?: string };
  const { authorizationError } = client.connection.stream as Partial<TLSSocket>;
  if (authorizationError && failed !== 'encrypted') return rest;
  // 28000 is a refusal by pg_hba.conf. The messages are the driver's and PgBouncer's.
  const isWrongKind = /^(28000|EPROTO|ERR_SSL_.*)$/.test(code) || /does not support SSL|SSL required/.test(message);
  // pg_hba.conf may ask for a password only with TLS, or only without.
  const isPassword = !wantsVerified && (code === '28P01' || message.startsWith('SASL'));
  return isWrongKind || isPassword ? rest.filter((other) => (other === 'plain') !== (failed === 'plain')) : [];
}

function nameOf({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** A name with several addresses fails with one error for each, and no message of its own. */
function messageOf(error: unknown): string {
  const { errors, message } = error as Partial<AggregateError>;
  const text = errors?.map(messageOf).join(', ') ?? message ?? String(error);
  // Node's own advice is about the system's authorities, which sslrootcert replaces.
  return text.replace(/; if the root CA is installed locally.*/, "; put the server's authority in sslrootcert");
}

/** A container may run under a user id that has no account, for which `homedir` throws. */
function homeFolder(): string {
  return process.platform === 'win32' ? homedir() : (process.env.HOME ?? '/');
}
