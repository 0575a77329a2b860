import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, existsSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SqliteConnection } from '../../src/journal/drivers/sqlite/connection.js';
import { end, eventually } from '../services/processes.js';
import type { Step } from './record-checker.js';
import type { Write } from './records.js';

const ownFile = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

const COMMANDS = {
  library: { program: process.execPath, script: ownFile('registry.js') },
  Python: { program: '/usr/bin/python3', script: ownFile('registry.py') },
};
const STOP_MS = 60_000;
const WRITES_PER_PAGE = 1000;

export interface Consumer {
  kind: keyof typeof COMMANDS;
  /** As the library takes them. */
  options: object;
}

/**
 * What every call of a handler does for a while. In an `outage` it says that it is unavailable, and in an
 * `unannounced-outage` it throws a plain error. In a `crash-loop` it kills its process.
 */
export type Condition = 'outage' | 'unannounced-outage' | 'crash-loop' | 'slow';

/** Runs the registries in processes that are started again when they end, and reads what they write. */
export class Consumers {
  /** How often one has ended other than by SIGKILL, or by a clean stop that was asked for. */
  crashes = 0;
  deaths = 0;
  /** The ids of the messages whose handler has returned, as of the last `steps()`. */
  readonly done = new Set<string>();
  /** How many calls have returned in each kind of consumer, as of the last `steps()`. */
  readonly shares: Record<Consumer['kind'], number> = { library: 0, Python: 0 };
  readonly #kinds = new Map<number | undefined, Consumer['kind']>();
  readonly #children: ChildProcess[] = [];
  readonly #steps: Step[] = [];
  readonly #stepsFile: number;
  readonly #records: SqliteConnection;
  readonly #buffer = Buffer.alloc(2 ** 20);
  #unread = '';
  #isStopped = false;

  constructor(
    private readonly folder: string,
    private readonly consumers: readonly Consumer[],
  ) {
    this.#stepsFile = openSync(this.#file('steps.jsonl'), 'a+');
    this.#records = new SqliteConnection(this.#file('records.db'));
    this.#records.exec(`PRAGMA journal_mode = WAL;
      CREATE TABLE writes (message TEXT NOT NULL, sequence INTEGER NOT NULL, resource TEXT NOT NULL)`);
  }

  start(): void {
    for (const [at, consumer] of this.consumers.entries()) this.#launch(at, consumer);
  }

  /** The active consumer is the one that took the last step. */
  async killActive(): Promise<void> {
    const { pid } = this.steps().at(-1) ?? {};
    await end(this.#children.find((child) => child.pid === pid) ?? this.#children[0], 'SIGKILL');
  }

  async killAll(): Promise<void> {
    await Promise.all(this.#children.map((child) => end(child, 'SIGKILL')));
  }

  /** Stops each gracefully while it is at work. The next one's turn comes when its successor is at work. */
  async restartInTurn(timeoutMs: number): Promise<void> {
    for (const at of this.consumers.keys()) {
      const child = await this.#atWork(at, timeoutMs);
      child.kill('SIGTERM');
      await eventually(() => this.#children[at] !== child, STOP_MS);
      await this.#atWork(at, timeoutMs);
    }
  }

  async during(condition: Condition, work: () => Promise<unknown>): Promise<void> {
    writeFileSync(this.#file(condition), '');
    await work();
    rmSync(this.#file(condition));
  }

  hangNextCall(): void {
    writeFileSync(this.#file('hang'), '');
  }

  get isHanging(): boolean {
    return existsSync(this.#file('hanging'));
  }

  endHang(): void {
    rmSync(this.#file('hanging'));
  }

  /** Every step so far. Only the new ones are read. */
  steps(): readonly Step[] {
    for (let size; (size = readSync(this.#stepsFile, this.#buffer)) > 0;) {
      const lines = (this.#unread + this.#buffer.toString('latin1', 0, size)).split('\n');
      this.#unread = lines.pop() ?? '';
      for (const line of lines) {
        const step = JSON.parse(line) as Step;
        this.#steps.push(step);
        if (step.kind !== 'done') continue;
        this.done.add(step.messageId);
        this.shares[this.#kinds.get(step.pid) ?? 'library']++;
      }
    }
    return this.#steps;
  }

  /** Every Patient that a consumer has stored, in that order. A long drill has too many to read at once. */
  *writes(): Generator<Write> {
    const page = this.#records.prepare(
      `SELECT message, sequence, resource FROM writes WHERE rowid > ? ORDER BY rowid LIMIT ${WRITES_PER_PAGE}`,
    );
    for (let after = 0; ; after += WRITES_PER_PAGE) {
      const rows = page.all(after) as Write[];
      yield* rows;
      if (rows.length < WRITES_PER_PAGE) return;
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.killAll();
    this.#records.close();
    closeSync(this.#stepsFile);
  }

  /** Gives the process once it has taken a further step. */
  #atWork(at: number, timeoutMs: number): Promise<ChildProcess> {
    const from = this.steps().length;
    return eventually(() => {
      const child = this.#children[at];
      const fresh = this.steps().slice(from);
      return fresh.some(({ pid }) => pid === child?.pid) ? child : undefined;
    }, timeoutMs);
  }

  #launch(at: number, consumer: Consumer): void {
    if (this.#isStopped) return;
    const log = openSync(this.#file(`consumer-${at}.log`), 'a');
    const { program, script } = COMMANDS[consumer.kind];
    const settings = JSON.stringify({ folder: this.folder, options: consumer.options });
    const child = spawn(program, [script, settings], { env: {}, stdio: ['pipe', log, log] });
    closeSync(log);
    this.#kinds.set(child.pid, consumer.kind);
    this.#children[at] = child.on('exit', (code, signal) => {
      const hasStopped = child.killed && code === 0;
      const hasCrashed = signal !== 'SIGKILL' && !hasStopped;
      if (signal === 'SIGKILL') this.deaths++;
      if (hasCrashed) this.crashes++;
      setTimeout(() => this.#launch(at, consumer), hasCrashed ? 2000 : 100);
    });
  }

  #file(name: string): string {
    return join(this.folder, name);
  }
}
