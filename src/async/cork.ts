import type { Writable } from 'node:stream';

/** Has all that is written before the next wait leave with one system call. */
export function corkForThisTick(stream: Writable): void {
  if (stream.writableCorked > 0) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}
