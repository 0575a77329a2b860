import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, existsSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SqliteConnection } from '../../src/journal/drivers/sqlite/connection.js';
import { end } from '../services/processes.js';
import { digestOfPatient } from './digest.js';
import type { Step } from './record-checker.js';

const PROGRAM = fileURLToPath(new URL('registry.js', import.meta.url));

/** Runs `registry.js` in processes that are started again when they die, and reads what they write. */
export class Consumers {
  /** How often one has ended other than by SIGKILL. */
  crashes = 0;
  deaths = 0;
  /** The ids of the messages whose handler has returned, as of the last `steps()`. */
  readonly done = new Set<string>();
  readonly #children: ChildProcess[] = [];
  readonly #steps: Step[] = [];
  readonly #stepsFile: number;
  readonly #records: SqliteConnection;
  readonly #buffer = Buffer.alloc(2 ** 20);
  #unread = '';
  #isStopped = false;

  /** `options` has the library's options for each process. */
  constructor(
    private readonly folder: string,
    private readonly options: readonly object[],
  ) {
    this.#stepsFile = openSync(this.#file('steps.jsonl'), 'a+');
    this.#records = new SqliteConnection(this.#file('records.db'));
    this.#records.exec(`PRAGMA journal_mode = WAL;
      CREATE TABLE records (patient TEXT PRIMARY KEY, sequence INTEGER NOT NULL, resource TEXT NOT NULL)`);
  }

  start(): void {
    for (const at of this.options.keys()) this.#launch(at);
  }

  /** The active consumer is the one that took the last step. */
  async killActive(): Promise<void> {
    const { pid } = this.steps().at(-1) ?? {};
    await end(this.#children.find((child) => child.pid === pid) ?? this.#children[0], 'SIGKILL');
  }

  async killAll(): Promise<void> {
    await Promise.all(this.#children.map((child) => end(child, 'SIGKILL')));
  }

  /** In an outage every call of a handler throws `Unavailable`. */
  setOutage(isOn: boolean): void {
    if (isOn) writeFileSync(this.#file('outage'), '');
    else rmSync(this.#file('outage'));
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
        if (step.kind === 'done') this.done.add(step.messageId);
      }
    }
    return this.#steps;
  }

  /** The digest of each patient's record. */
  records(): Map<string, string> {
    const rows = this.#records.prepare('SELECT patient, resource FROM records').all() as [string, string][];
    return new Map(rows.map(([patient, resource]) => [patient, digestOfPatient(resource)]));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.killAll();
    this.#records.close();
    closeSync(this.#stepsFile);
  }

  #launch(at: number): void {
    if (this.#isStopped) return;
    const log = openSync(this.#file(`consumer-${at}.log`), 'a');
    const settings = JSON.stringify({ folder: this.folder, options: this.options[at] });
    const child = spawn(process.execPath, [PROGRAM, settings], { env: {}, stdio: ['pipe', log, log] });
    closeSync(log);
    this.#children[at] = child.on('exit', (_, signal) => {
      if (signal === 'SIGKILL') this.deaths++;
      else this.crashes++;
      setTimeout(() => this.#launch(at), signal === 'SIGKILL' ? 100 : 2000);
    });
  }

  #file(name: string): string {
    return join(this.folder, name);
  }
}
