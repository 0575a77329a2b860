import type { ChildProcess } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** From below the system's own range, where any outgoing connection could take it before its server has started. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') continue;
      throw error;
    }
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}

/** The first of the folders, and then of PATH, that has the program. */
export function findProgram(name: string, folders: string[] = []): string | undefined {
  return [...folders, ...(process.env.PATH ?? '').split(delimiter)]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

/** Asks until the answer is truthy. An error counts as "not yet". */
export async function eventually<Result>(
  look: () => Result | Promise<Result>,
  timeoutMs = 30_000,
): Promise<NonNullable<Result>> {
  const deadline = Date.now() + timeoutMs;
  for (let cause: unknown; ; await sleep(50)) {
    try {
      const result = await look();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Still not so after ${timeoutMs} ms: ${look.toString()}`, { cause });
  }
}

/** Signals a process that we started, or with `group` all that it started too, and waits for its end. */
export async function end(child: ChildProcess | undefined, signal: NodeJS.Signals, group = false): Promise<void> {
  if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  const exited = once(child, 'exit');
  process.kill(group ? -child.pid : child.pid, signal);
  await exited;
}

/** From /proc: the CPU time of a process or a thread, and that of the children which have ended. */
export function cpuMsOf(folder: string): { own: number; ofEnded: number } {
  const fields = readFileSync(`${folder}/stat`, 'utf8').replace(/.*\) /, '').split(' ');
  // User time and then system time, in ticks of a hundredth of a second.
  const at = (index: number): number => (Number(fields[index]) + Number(fields[index + 1])) * 10;
  return { own: at(11), ofEnded: at(13) };
}
