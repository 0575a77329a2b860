import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { cpuMsOf, end, eventually, findProgram, freePort } from './processes.js';

const DEBIAN = '/usr/lib/postgresql';
export const NOBODY = 65_534;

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

  /** With a `primary`, the new server is its streaming standby. */
  static async create(primary?: PrivatePostgres): Promise<PrivatePostgres> {
    const database = new PrivatePostgres();
    try {
      if (database.#options.uid !== undefined) chownSync(database.#folder, NOBODY, NOBODY);
      const [program, ...options] = primary
        ? ['pg_basebackup', '-d', primary.url, '--write-recovery-conf', '--checkpoint=fast']
        : ['initdb', '-U', 'gateway', '-A', 'trust', '-E', 'UTF8', '--no-locale'];
      execFileSync(postgresProgram(program) ?? program, ['-D', 'data', '--no-sync', ...options], database.#options);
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

  get socketFolder(): string {
    return this.#folder;
  }

  /** The CPU time of the server and of all its processes, from /proc. */
  get cpuMs(): number {
    const pid = this.#server?.pid ?? 0;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
    const { own, ofEnded } = cpuMsOf(`/proc/${pid}`);
    return children.reduce((sum, child) => sum + cpuMsOf(`/proc/${child}`).own, own + ofEnded);
  }

  /** Writes a file that only the server can read, in its data folder. */
  writeFile(name: string, content: string): void {
    const file = join(this.#folder, 'data', name);
    writeFileSync(file, content, { mode: 0o600 });
    if (this.#options.uid !== undefined) chownSync(file, NOBODY, NOBODY);
  }

  /** Changes settings and reads the configuration files anew, and waits until new connections have them. */
  async set(settings: Record<string, string>): Promise<void> {
    const url = `postgres://gateway@/postgres?host=${this.#folder}&port=${this.port}`;
    const loadedAt = async (): Promise<unknown> => (await sqlOn(url, 'SELECT pg_conf_load_time()::text AS at'))[0]?.at;
    const before = await loadedAt();
    for (const [name, value] of Object.entries(settings))
      await sqlOn(url, `ALTER SYSTEM SET ${name} = ${pg.escapeLiteral(value)}`);
    await sqlOn(url, 'SELECT pg_reload_conf()');
    await eventually(async () => (await loadedAt()) !== before);
  }

  /** Gives it the log files of a server that has been at work. A commit that has to make a new one stalls all others. */
  async reserveLog(megabytes: number): Promise<void> {
    // With room above, or a checkpoint would come first and the files would be used twice.
    await this.set({ min_wal_size: `${megabytes}MB`, max_wal_size: `${4 * megabytes}MB` });
    // Each file has 16 MB, and a switch does nothing unless something has been written since the last.
    const fill = `SELECT pg_logical_emit_message(false, 'fill', ''), pg_switch_wal() FROM generate_series(1, ${megabytes / 16})`;
    await sqlOn(this.url, fill);
    await sqlOn(this.url, 'CHECKPOINT');
  }

  async start(): Promise<void> {
    const program = join(dirname(postgresProgram() ?? ''), 'postgres');
    await eventually(async () => {
      // After a kill it refuses to start until the last of its old processes has gone.
      if (this.#server?.exitCode !== null || this.#server.signalCode !== null) {
        this.#server = spawn(
          program,
          ['-D', 'data', '-h', '127.0.0.1', '-p', String(this.port), '-k', this.#folder],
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
