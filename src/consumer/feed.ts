import type { Received, Settlement } from './received.js';
import type { Slot, HandlerScheduler } from './scheduler.js';

/** What a transport needs in order to feed a handler. */
export interface Feed {
  queue: string;
  concurrency: number;
  signal: AbortSignal;
  scheduler: HandlerScheduler;
  /** Calls the handler, unless the slot has ended. Gives `release` then, and when the handler is unavailable. */
  callOnce: (received: Received, slot: Slot, tries?: number) => Promise<Settlement>;
  /** Calls the handler, again and again while it is unavailable. `tries` sets the delay of a retry. */
  take: (received: Received, slot: Slot, tries?: number) => Promise<Settlement>;
  onError: (error: unknown) => void;
}
