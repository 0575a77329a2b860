// The chores that no request sets off.
import type { Journal } from '../journal/journal.js';
import type { RetentionSettings } from '../journal/retention.js';
import type { Backlog } from '../messaging/backlog.js';
import type { Replies } from '../messaging/responses/replies.js';
import type { Monitor } from '../observability/monitor.js';
import { pause } from '../async/timing.js';

export interface UpkeepParts {
  journal: Journal;
  replies: Replies;
  backlog: Backlog;
  monitor: Monitor;
  retention: RetentionSettings;
  /** Infinite with a broker, which counts the tries itself. */
  maxAttempts: number;
  callbackAttempts: number;
}

/** `current` is asked at each turn, as a reload changes the settings. */
export async function keepUp(current: () => UpkeepParts, signal: AbortSignal): Promise<void> {
  const { journal, backlog, monitor } = current();
  const repeat = async (name: string, everyMs: number, chore: () => Promise<unknown>): Promise<void> => {
    do await chore().catch((error: unknown) => monitor.fault(name, error));
    while (await pause(everyMs, signal));
  };
  const settleOverdue = async (): Promise<undefined> => {
    for (const { id, channel } of await current().replies.settleOverdue())
      monitor.log('warn', 'no reply', { journalId: id, channel });
  };
  let turn = 0;
  await Promise.all([
    repeat('deadlines', 1000, () => journal.watch('overdue', Infinity, signal, settleOverdue)),
    repeat('leases', 1000, () => buryExhausted(current())),
    repeat('backlog', 1000, async () => (turn++ % 10 === 0 || backlog.isNearLimit ? backlog.recount() : undefined)),
    repeat('audit', 2000, () => journal.audit.flush()),
    repeat('retention', 10_000, () => sweep(current(), signal)),
  ]);
}

async function buryExhausted({ journal, monitor, maxAttempts, callbackAttempts }: UpkeepParts): Promise<void> {
  for (const delivery of await journal.deliveries.exhausted(Math.min(maxAttempts, 2 ** 31 - 1), callbackAttempts)) {
    await journal.deliveries.bury(delivery, { reason: 'exhausted', detail: 'The last lease ran out' });
    monitor.dead(delivery, 'exhausted');
  }
}

async function sweep({ journal, monitor, retention }: UpkeepParts, signal: AbortSignal): Promise<void> {
  const claim = await journal.claim('retention');
  try {
    const count = claim === undefined ? 0 : await journal.retention.sweep(retention, signal);
    if (count > 0) monitor.log('debug', 'retention', { count });
  } finally {
    await claim?.release();
  }
}
