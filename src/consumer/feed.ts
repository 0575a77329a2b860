import type { Received, Settlement } from './received.js';
import type { Turn, Turns } from './scheduler.js';

/** What a transport needs in order to feed a handler. */
export interface Feed {
  queue: string;
  concurrency: number;
  signal: AbortSignal;
  turns: Turns;
  /** Calls the handler, again and again while it is unavailable. `tries` sets the delay of a retry. */
  take: (received: Received, turn: Turn, tries?: number) => Promise<Settlement>;
  onError: (error: unknown) => void;
}
