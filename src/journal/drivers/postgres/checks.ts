// Refuses, at the start, a server or a pooler on which the journal's claims and notices would not hold.
import type { Connection, PostgresConnector } from './connector.js';

const ROUNDS = 3;

/** These connections change no setting, as a pooler in transaction mode would pass it on to other programs. */
export async function checkServer(connector: PostgresConnector): Promise<void> {
  const connections: Connection[] = [];
  const connect = async (): Promise<Connection> => {
    const connection = await connector.connect({ query_timeout: 10_000 });
    connections.push(connection);
    return connection;
  };
  try {
    const first = await connect();
    await checkVersion(first);
    await checkSessions(first, await connect());
  } finally {
    await Promise.all(connections.map((connection) => connector.disconnect(connection)));
  }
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
