import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { cpuMsOf, end, eventually } from './processes.js';

export const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** A Node server, by default the built gateway, as a process that can be killed and started again. Its log goes to a file. */
export class ServerProcess {
  child?: ChildProcess;
  /** How often it has ended by itself after a good start. */
  crashes = 0;
  readonly #onCrash = (): number => this.crashes++;

  constructor(
    readonly port: number,
    readonly logFile: string,
    private readonly environment: Record<string, string | undefined>,
    private readonly args = [COMMAND, 'serve'],
  ) {}

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  get log(): string {
    return readFileSync(this.logFile, 'utf8');
  }

  /** Starts it again if it exits, as a supervisor would, until it answers. */
  async start(): Promise<this> {
    await eventually(async () => {
      if (this.child?.exitCode !== null || this.child.signalCode !== null) {
        const log = openSync(this.logFile, 'a');
        const env = { PATH: process.env.PATH, PORT: String(this.port), ...this.environment };
        this.child = spawn(process.execPath, this.args, { env, stdio: ['ignore', log, log] });
        closeSync(log);
      }
      return (await fetch(`${this.url}/health/live`)).ok;
    }, 60_000).catch((error: unknown) => {
      throw new Error(`The server did not start:\n${this.log.slice(-2000)}`, { cause: error });
    });
    this.child?.off('exit', this.#onCrash).on('exit', this.#onCrash);
    return this;
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    return end(this.child?.off('exit', this.#onCrash), signal);
  }

  /** The CPU time that it has used, and that of its main thread alone, from /proc. */
  get cpuMs(): { all: number; main: number } {
    const pid = this.child?.pid ?? 0;
    return { all: cpuMsOf(`/proc/${pid}`).own, main: cpuMsOf(`/proc/${pid}/task/${pid}`).own };
  }

  /** Resident memory, where /proc tells it. */
  get megabytes(): number {
    return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${this.child?.pid ?? 0}/status`, 'utf8'))?.[1]) / 1024;
  }
}
