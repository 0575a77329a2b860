// Which way each queue's deliveries leave the journal.
import type { Retry } from '../journal/deliveries/standing.js';
import { isCallbackQueue } from '../journal/records.js';

export const DESTINATION_KINDS = ['webhook', 'process-message', 'mllp'] as const;
export type DestinationKind = (typeof DESTINATION_KINDS)[number];

/** An entry of `queues` in the configuration. */
export interface QueueEntry {
  name: string;
  ordered: boolean;
  via?: 'rabbitmq' | 'pull' | DestinationKind;
  receipts?: boolean;
  retry?: { attempts?: number; firstDelaySeconds?: number; maxDelaySeconds?: number };
}

export interface WaysConfig {
  amqpUrl: readonly string[];
  queues: readonly QueueEntry[];
  delivery: { maxAttempts: number } & Record<`callback${'Attempts' | 'FirstDelaySeconds' | 'MaxDelaySeconds'}`, number>;
}

export interface WayOut {
  via: 'rabbitmq' | 'pull' | 'callback' | DestinationKind;
  isOrdered: boolean;
  /** The journal holds each delivery until its outcome is known. */
  isTracked: boolean;
  retry: Retry;
}

const FIRST_DELAY_SECONDS = 1;
const MAX_DELAY_SECONDS = 60;

export function isDestination(via: string | undefined): via is DestinationKind {
  return DESTINATION_KINDS.some((kind) => kind === via);
}

export function isTracked({ receipts, via = 'rabbitmq' }: Pick<QueueEntry, 'receipts' | 'via'>): boolean {
  return receipts === true || via !== 'rabbitmq';
}

export function wayOutOf({ amqpUrl, queues, delivery }: WaysConfig, queue: string): WayOut {
  if (isCallbackQueue(queue)) {
    const retry = retryOf(
      delivery.callbackAttempts,
      delivery.callbackFirstDelaySeconds,
      delivery.callbackMaxDelaySeconds,
    );
    return { via: 'callback', isOrdered: false, isTracked: false, retry };
  }
  const entry = queues.find(({ name }) => name === queue);
  const { attempts = delivery.maxAttempts, firstDelaySeconds = FIRST_DELAY_SECONDS } = entry?.retry ?? {};
  const { maxDelaySeconds = Math.max(MAX_DELAY_SECONDS, firstDelaySeconds) } = entry?.retry ?? {};
  const { via = 'rabbitmq' } = entry ?? {};
  return {
    via: via === 'rabbitmq' && amqpUrl.length === 0 ? 'pull' : via,
    isOrdered: entry?.ordered === true,
    isTracked: isTracked(entry ?? {}),
    retry: retryOf(attempts, firstDelaySeconds, maxDelaySeconds),
  };
}

function retryOf(attempts: number, firstDelaySeconds: number, maxDelaySeconds: number): Retry {
  return { attempts, firstDelayMs: firstDelaySeconds * 1000, maxDelayMs: maxDelaySeconds * 1000 };
}
