import { spawn, type ChildProcess } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NOBODY, sqlOn, type PrivatePostgres } from './private-postgres.js';
import { end, eventually, findProgram, freePort } from './processes.js';

export function pgBouncerProgram(): string | undefined {
  return findProgram('pgbouncer', ['/usr/sbin']);
}

/** A PgBouncer of our own in front of a private PostgreSQL, with default settings but for those given. */
export class PrivatePgBouncer {
  readonly #folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-pgbouncer-'));
  #server?: ChildProcess;
  url = '';

  static async create(database: PrivatePostgres, settings: string[] = []): Promise<PrivatePgBouncer> {
    const pooler = new PrivatePgBouncer();
    try {
      await pooler.#start(database, settings);
      return pooler;
    } catch (error) {
      await pooler.remove();
      throw error;
    }
  }

  async remove(): Promise<void> {
    await end(this.#server, 'SIGKILL');
    rmSync(this.#folder, { recursive: true, force: true });
  }

  async #start(database: PrivatePostgres, settings: string[]): Promise<void> {
    const port = await freePort();
    const lines = [
      ...['[databases]', `* = host=127.0.0.1 port=${database.port}`],
      ...['[pgbouncer]', 'listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
      ...['auth_type = trust', 'auth_file = users.txt', ...settings],
    ];
    chmodSync(this.#folder, 0o755);
    writeFileSync(join(this.#folder, 'users.txt'), '"gateway" ""\n');
    writeFileSync(join(this.#folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
    this.#server = spawn(pgBouncerProgram() ?? 'pgbouncer', ['pgbouncer.ini'], {
      cwd: this.#folder,
      stdio: 'ignore',
      // PgBouncer refuses to run as root.
      ...(process.getuid?.() === 0 && { uid: NOBODY, gid: NOBODY }),
    });
    this.url = `postgres://gateway@127.0.0.1:${port}/postgres`;
    await eventually(() => sqlOn(this.url, 'SELECT 1'));
  }
}
