import { setTimeout as sleep } from 'node:timers/promises';

/** Waits, and tells whether to go on: false as soon as the signal aborts. */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, true, { signal }).catch(() => false);
}

/** Doubles with each failure, with jitter so that many do not try again at the same moment. */
export function backOff(failures: number, firstMs: number, maxMs: number): number {
  const ceiling = Math.min(maxMs, firstMs * 2 ** Math.max(0, failures - 1));
  return Math.ceil(ceiling * (0.5 + Math.random() / 2));
}

/** What ends a call. */
export interface Limit {
  timeoutMs: number;
  signal?: AbortSignal;
}

/** Aborts when the time is up, or with `outer`. `AbortSignal.any` would leave something on `outer` at each use. */
export function deadline(timeoutMs: number, outer?: AbortSignal): { signal: AbortSignal; cancel: () => void } {
  const ending = new AbortController();
  const stop = (): void => ending.abort(outer?.reason);
  const timer = setTimeout(() => ending.abort(new Error(`No answer within ${timeoutMs / 1000} s`)), timeoutMs);
  outer?.addEventListener('abort', stop);
  if (outer?.aborted === true) stop();
  const cancel = (): void => {
    clearTimeout(timer);
    outer?.removeEventListener('abort', stop);
  };
  return { signal: ending.signal, cancel };
}

export class Overdue extends Error {}

/**
 * Stops waiting for work that hangs; the work itself goes on. `excusedUntil` gives the `performance.now()` up to which it
 * could not go on, and its time counts from there.
 */
export async function within<Result>(
  ms: number,
  what: string,
  work: Promise<Result>,
  excusedUntil = (): number => -Infinity,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<never>((_, reject) => {
    const check = (): void => {
      const leftMs = excusedUntil() + ms - performance.now();
      if (leftMs > 0) timer = setTimeout(check, leftMs);
      else reject(new Overdue(`${what} within ${ms / 1000} s`));
    };
    timer = setTimeout(check, ms);
  });
  try {
    return await Promise.race([work, overdue]);
  } finally {
    clearTimeout(timer);
  }
}

const MAX_RETRY_AFTER_MS = 24 * 3600 * 1000;

/** `Retry-After` is a number of seconds or a date. */
export function retryAfterMs(header: string | null | undefined): number {
  const ms = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - Date.now();
  return Number.isNaN(ms) ? 0 : Math.min(Math.max(0, ms), MAX_RETRY_AFTER_MS);
}
