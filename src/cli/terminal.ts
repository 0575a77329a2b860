export const FAILED = 1;
export const COULD_NOT_RUN = 2;

export interface Formatted {
  format: 'text' | 'json';
}

const PROGRESS_AFTER_MS = 1000;

/** A message's text must not move the cursor or recolour the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '?');
}

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value)}\n`);
}

/** A command's result, in the format that was asked for. */
export function report({ format }: Formatted, result: object, text: string): void {
  if (format === 'json') printJson(result);
  else print(text);
}

export function plural(count: number, noun: string): string {
  return `${count} ${count === 1 ? noun : noun.replace(/y$/, 'ie') + 's'}`;
}

/** Shows how far a long run is, on standard error. A short run shows nothing. */
export class Progress {
  #nextAt = Date.now() + PROGRESS_AFTER_MS;
  #isShown = false;

  constructor(
    private readonly total: number | undefined,
    private readonly unit = 'files',
  ) {}

  update(done: number): void {
    if (Date.now() < this.#nextAt) return;
    const { isTTY } = process.stderr;
    this.#nextAt = Date.now() + (isTTY ? 100 : 5000);
    this.#isShown = isTTY;
    process.stderr.write(
      `${isTTY ? '\r' : ''}${done}${this.total === undefined ? '' : ` of ${this.total}`} ${this.unit}${isTTY ? '' : '\n'}`,
    );
  }

  clear(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }
}

// https://nodejs.org/api/process.html#signal-events
// On Windows, SIGBREAK is Ctrl-Break, SIGHUP says that the console window is closing, and nothing sends SIGTERM.
const IS_WINDOWS = process.platform === 'win32';
const STOP_SIGNALS = IS_WINDOWS ? ['SIGINT', 'SIGBREAK', 'SIGHUP'] : ['SIGINT', 'SIGTERM'];

/** Aborts at the first signal that asks the process to stop. */
export function untilInterrupted(): AbortSignal {
  const controller = new AbortController();
  // Later signals are ignored too: npm passes on a Ctrl-C that the terminal has already sent here.
  for (const name of STOP_SIGNALS) process.on(name, () => controller.abort());
  return controller.signal;
}

/** Windows has no signal for a reload. */
export function onReloadSignal(listener: () => void): void {
  if (!IS_WINDOWS) process.on('SIGHUP', listener);
}
