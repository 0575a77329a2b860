// The loop of a queue whose consumer is the gateway itself.
import { pause } from '../../async/timing.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery, Outcome } from '../../journal/records.js';
import type { Monitor } from '../../observability/monitor.js';
import type { Settler } from '../settle.js';
import type { WayOut } from '../ways-out.js';

/** `cause` goes to the log. */
export interface Pushed {
  outcome: Outcome;
  cause?: string;
}

export interface PushDependencies {
  journal: Journal;
  monitor: Monitor;
  settler: Settler;
  /** These three answer by the configuration that is in force. */
  wayOut: (queue: string) => WayOut;
  timeoutMs: () => number;
  send: (delivery: DueDelivery, signal: AbortSignal) => Promise<Pushed>;
}

const AT_ONCE = 8;

export async function push(queue: string, dependencies: PushDependencies, signal: AbortSignal): Promise<void> {
  const { journal, monitor, settler, wayOut, timeoutMs, send } = dependencies;
  const underWay = new Set<Promise<unknown>>();
  const onFault = (error: unknown): void => monitor.fault('callback', error, { queue });
  const lease = async (): Promise<DueDelivery[] | undefined> => {
    const { isOrdered, retry } = wayOut(queue);
    const found = await journal.deliveries.lease(queue, {
      // The lease outlasts the call, and brings the delivery back if this gateway dies during it.
      durationMs: Math.ceil(timeoutMs()) + 2000,
      maxAttempts: retry.attempts,
      max: AT_ONCE - underWay.size,
      isOrdered,
    });
    return found.length > 0 ? found : undefined;
  };
  while (!signal.aborted) {
    try {
      for (const delivery of (await journal.watch(`queue ${queue}`, 60_000, signal, lease)) ?? []) {
        const own: Promise<unknown> = send(delivery, signal)
          .then(({ outcome, cause }) => settler.settle(delivery, outcome, { via: 'callback', cause }))
          .catch(onFault)
          .finally(() => underWay.delete(own));
        underWay.add(own);
      }
      if (underWay.size >= AT_ONCE) await Promise.race(underWay);
    } catch (error) {
      onFault(error);
      await pause(1000, signal);
    }
  }
  await Promise.all(underWay);
}
