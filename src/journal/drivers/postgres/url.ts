// Reads a PostgreSQL URL as psql does: https://www.postgresql.org/docs/current/libpq-connect.html
import { unescape } from 'node:querystring';

export interface Address {
  /** A name, an IP address, or the folder of a socket. */
  host: string;
  port: number;
}

/** Values by libpq's keywords. `host` and `port` are lists with commas. */
export type Keywords = Partial<Record<string, string>>;

// A password may hold `@`, `#` or `?` as they are, but `host:5432?user=a@b` has none.
const URL_PARTS =
  /^postgres(?:ql)?:\/\/(?:(?<user>[^:/?]*)(?::(?<password>[^/?]*|(?![\d,]*\?)[^/]*))?@)?(?<hosts>[^/?]*)(?:\/(?<dbname>[^?#]*))?(?:\?(?<query>[^#]*))?(?:#.*)?$/i;
const HOST = /^(?:\[(?<ipv6>[^\]]+)\]|(?<name>[^:[\]\s]*))(?::(?<port>\d*))?$/;

/** The driver reads PGUSER, PGPASSWORD, PGPASSFILE, PGDATABASE and PGOPTIONS itself. */
const VARIABLES = {
  host: 'PGHOST',
  port: 'PGPORT',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslnegotiation: 'PGSSLNEGOTIATION',
};

export const TIMEOUT_KEYWORDS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'];

const KNOWN = new Set([
  ...Object.keys(VARIABLES),
  ...TIMEOUT_KEYWORDS,
  ...['user', 'password', 'dbname', 'options', 'application_name', 'client_encoding', 'sslpassword'],
  ...['ssl', 'uselibpqcompat', 'query_timeout'],
]);

/** Nothing, if it is not a PostgreSQL URL. */
export function keywordsOf(url: string): Keywords | undefined {
  const parts: Keywords | undefined = URL_PARTS.exec(url.trim())?.groups;
  if (parts === undefined) return undefined;
  const hosts = (parts.hosts ?? '').split(',').map((host): Keywords | undefined => HOST.exec(host)?.groups);
  if (hosts.some((host) => host === undefined || Number(host.port) > 65_535)) return undefined;
  const entries: [string, string][] = [
    ['user', unescape(parts.user ?? '')],
    ['password', unescape(parts.password ?? '')],
    ['host', hosts.map((host) => unescape(host?.ipv6 ?? host?.name ?? '')).join()],
    ['port', hosts.some((host) => host?.port) ? hosts.map((host) => host?.port).join() : ''],
    ...new URLSearchParams(parts.query),
    // Last, as the path is where existing journals are, whatever `dbname` says.
    ['dbname', unescape(parts.dbname ?? '')],
  ];
  return Object.fromEntries(entries.filter(([, value]) => value !== ''));
}

export function keywordsIn(environment: NodeJS.ProcessEnv): Keywords {
  return Object.fromEntries(
    Object.entries(VARIABLES).flatMap(([keyword, name]) => (environment[name] ? [[keyword, environment[name]]] : [])),
  );
}

export function addressesOf({ host = '', port = '' }: Keywords): Address[] {
  const [hosts, ports] = [host.split(','), port.split(',')];
  if (ports.length > 1 && ports.length !== hosts.length)
    throw new Error(`DATABASE_URL has ${ports.length} ports for ${hosts.length} hosts; give one, or one for each`);
  return hosts.map((name, at) => {
    const text = ports[at] ?? port;
    const number = text === '' ? 5432 : Number(text);
    if (!Number.isInteger(number) || number < 1 || number > 65_535)
      throw new Error('A port in DATABASE_URL or PGPORT is not a number from 1 to 65535');
    return { host: name || 'localhost', port: number };
  });
}

/** What the URL asks for and does not get. */
export function ignoredIn(keywords: Keywords): string[] {
  const { target_session_attrs: target = 'any' } = keywords;
  const warnings = Object.keys(keywords)
    .filter((keyword) => !KNOWN.has(keyword))
    .map((keyword) => `The parameter ${keyword} in DATABASE_URL is not supported, and is ignored`);
  if (!['any', 'read-write', 'primary'].includes(target))
    warnings.push(`target_session_attrs=${target} is taken as read-write, as the journal must be written`);
  return warnings;
}
