import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { end, eventually, findProgram, freePort } from './processes.js';

const DEBIAN = '/usr/lib/postgresql';
const NOBODY = 65_534;

export function postgresProgram(name = 'initdb'): string | undefined {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
  return findProgram(
    name,
    versions.map((version) => join(DEBIAN, version, 'bin')),
  );
}

export async function sqlOn(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 3000 });
  await client.on('error', () => undefined).connect();
  return (await client.query<Record<string, unknown>>(sql).finally(() => client.end())).rows;
}

/** A new schema, and the URL that makes it a journal of its own. */
export async function newSchema(url: string): Promise<{ url: string; drop: () => Promise<unknown> }> {
  const schema = `journal_${randomUUID().replaceAll('-', '')}`;
  await sqlOn(url, `CREATE SCHEMA ${schema}`);
  const options = `options=${encodeURIComponent(`-c search_path=${schema}`)}`;
  return {
    url: `${url}${url.includes('?') ? '&' : '?'}${options}`,
    drop: () => sqlOn(url, `DROP SCHEMA ${schema} CASCADE`),
  };
}

/** A PostgreSQL of our own, on a free loopback port and in a temporary folder. */
export class PrivatePostgres {
  readonly #folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-postgres-'));
  // PostgreSQL refuses to run as root.
  readonly #options = {
    cwd: this.#folder,
    stdio: 'ignore' as const,
    ...(process.getuid?.() === 0 && { uid: NOBODY, gid: NOBODY }),
  };
  #server?: ChildProcess;
  port = 0;

  static async create(): Promise<PrivatePostgres> {
    const database = new PrivatePostgres();
    try {
      if (database.#options.uid !== undefined) chownSync(database.#folder, NOBODY, NOBODY);
      execFileSync(
        postgresProgram() ?? 'initdb',
        ['-D', 'data', '-U', 'gateway', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
        database.#options,
      );
      database.port = await freePort();
      await database.start();
      return database;
    } catch (error) {
      await database.remove();
      throw error;
    }
  }

  get url(): string {
    return `postgres://gateway@127.0.0.1:${this.port}/postgres`;
  }

  async start(): Promise<void> {
    const program = join(dirname(postgresProgram() ?? ''), 'postgres');
    await eventually(async () => {
      // After a kill it refuses to start until the last of its old processes has gone.
      if (this.#server?.exitCode !== null || this.#server.signalCode !== null) {
        this.#server = spawn(
          program,
          ['-D', 'data', '-h', '127.0.0.1', '-p', String(this.port), '-k', ''],
          this.#options,
        );
      }
      return sqlOn(this.url, 'SELECT 1');
    }, 120_000);
  }

  /** A crash: the other processes follow at once, and the next start replays the write-ahead log. */
  async kill(): Promise<void> {
    await end(this.#server, 'SIGKILL');
  }

  async remove(): Promise<void> {
    await end(this.#server, 'SIGQUIT');
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
