// Checks, at the start, that a server or a pooler can hold the journal, with its claims and notices.
import type { JournalEvents } from '../database.js';
import { PostgresConnector, type Connection } from './connector.js';

const ROUNDS = 3;
const QUERY_TIMEOUT_MS = 10_000;
// SQL_ASCII keeps whatever bytes it is given.
const ENCODINGS_OF_ALL_TEXT = ['UTF8', 'SQL_ASCII'];

export interface Encoding {
  encoding: string;
  warning?: string;
}

/** These connections change no setting, as a pooler in transaction mode would pass it on to other programs. */
export async function checkServer(connector: PostgresConnector, events?: JournalEvents): Promise<void> {
  const connections: Connection[] = [];
  const connect = async (): Promise<Connection> => {
    const connection = await connector.connect({ query_timeout: QUERY_TIMEOUT_MS });
    connections.push(connection);
    return connection;
  };
  try {
    const first = await connect();
    await checkVersion(first);
    await checkSessions(first, await connect());
    // It is no refusal, as journals in such databases are in use.
    const { warning } = await encodingOf(first);
    if (warning !== undefined) events?.onWarning(warning);
  } finally {
    await Promise.all(connections.map((connection) => connector.disconnect(connection)));
  }
}

export async function readEncoding(url: string): Promise<Encoding> {
  const connector = new PostgresConnector(url);
  const connection = await connector.connect({ query_timeout: QUERY_TIMEOUT_MS });
  return encodingOf(connection).finally(() => connector.disconnect(connection));
}

async function encodingOf({ client }: Connection): Promise<Encoding> {
  const { rows } = await client.query<{ encoding: string }>(`SELECT current_setting('server_encoding') AS encoding`);
  const encoding = rows[0]?.encoding ?? '';
  if (ENCODINGS_OF_ALL_TEXT.includes(encoding)) return { encoding };
  const warning =
    `The database's encoding is ${encoding}, so a message gets 503 if its source, its event or an id has a character ` +
    `that ${encoding} lacks. Move the journal to a database in UTF8, as docs/postgresql.md says under Encoding`;
  return { encoding, warning };
}

/** Before version 14 a server cannot end a silent session, on which the claims rest. */
async function checkVersion({ client }: Connection): Promise<void> {
  const { rows } = await client.query<{ version: string }>(`SELECT current_setting('server_version') AS version`);
  const version = rows[0]?.version ?? '';
  if (parseInt(version) < 14)
    throw new Error(`The journal needs PostgreSQL 14 or later, and this server is ${version}`);
}

/** In transaction mode, two connections that take turns share a server process or change theirs. */
async function checkSessions(first: Connection, second: Connection): Promise<void> {
  let areSessions = first.pid !== second.pid;
  for (let round = 0; round < ROUNDS && areSessions; round++) {
    for (const { client, pid } of [first, second]) {
      const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
      areSessions &&= rows[0]?.pid === pid;
    }
  }
  if (!areSessions) {
    throw new Error(
      'DATABASE_URL leads to a pooler in transaction mode or statement mode, where advisory locks and LISTEN do not work; ' +
        'set its pool_mode to session, or connect to PostgreSQL directly',
    );
  }
}
