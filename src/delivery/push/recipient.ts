// What the pusher asks of a callback's receiver or a destination.
import type { Limit } from '../../async/timing.js';
import type { DueDelivery, Outcome } from '../../journal/records.js';
import type { ConsumerReply } from '../../messaging/replies.js';

export interface Pushed {
  outcome: Outcome;
  /** Goes to the log, so it holds nothing of an answer's text. */
  cause?: string;
  /** Used if the delivery expects one. Without it, `done` is an empty `ok`. */
  reply?: ConsumerReply;
}

export interface Recipient {
  readonly concurrency: number;
  readonly timeoutMs: number;
  send(delivery: DueDelivery, limit: Required<Limit>): Promise<Pushed>;
  /** Closes the connections that are idle. */
  disconnect?(): void;
}

/** A failure whose cause is the gateway's own words, and whose `text` is the destination's. */
export function failed(kind: 'retry' | 'unavailable' | 'rejected', cause: string, text = '', delayMs = 0): Pushed {
  const reason = text === '' ? cause : `${cause}: ${text}`;
  return { outcome: kind === 'rejected' ? { kind, reason } : { kind, reason, delayMs }, cause };
}
