// The jobs that no request sets off.
import type { Journal } from './journal/journal.js';
import type { RetentionSettings } from './journal/retention.js';
import type { Backlog } from './messaging/backlog.js';
import { indexPatients } from './help-desk/index-patients.js';
import type { ContentsDependencies } from './help-desk/stored-contents.js';
import type { Replies } from './messaging/replies.js';
import { reasonOf, type Monitor } from './observability/monitor.js';
import { logSilences, type SilenceLimit } from './observability/silence.js';
import { pause } from './async/timing.js';
import type { BrokerWatch } from './delivery/rabbitmq/depths.js';
import { reportQueuesLackingReceipts, type ReportDependencies } from './delivery/queue-reports.js';
import type { Settler } from './delivery/settle.js';

export interface BackgroundDependencies extends ContentsDependencies, ReportDependencies {
  config: ContentsDependencies['config'] & ReportDependencies['config'];
  replies: Replies;
  settler: Settler;
  backlog: Backlog;
  monitor: Monitor;
  retention: RetentionSettings;
  clients: readonly SilenceLimit[];
  brokerWatch?: BrokerWatch;
  /** Infinite with a broker, which counts the tries itself. */
  maxAttempts: number;
  callbackAttempts: number;
}

/** `current` is asked at each turn, as a reload changes the settings. */
export async function runBackgroundJobs(current: () => BackgroundDependencies, signal: AbortSignal): Promise<void> {
  const { journal, backlog, monitor } = current();
  const repeat = async (name: string, everyMs: number, job: () => Promise<unknown>): Promise<void> => {
    do await job().catch((error: unknown) => monitor.fault(name, error));
    while (await pause(everyMs, signal));
  };
  const settleOverdue = async (): Promise<undefined> => {
    for (const { id, channel } of await current().replies.settleOverdue())
      monitor.log('warn', 'no reply', { journalId: id, channel });
  };
  let overdue: string[] = [];
  const logOverdueReceipts = async (): Promise<void> => {
    const lacking = await reportQueuesLackingReceipts(current());
    for (const { name, problem } of lacking)
      if (!overdue.includes(name)) monitor.log('warn', 'receipt overdue', { queue: name, reason: problem });
    overdue = lacking.map(({ name }) => name);
  };
  let turn = 0;
  await Promise.all([
    repeat('deadlines', 1000, () => journal.watch('overdue', Infinity, signal, settleOverdue)),
    repeat('leases', 1000, () => deadLetterExhausted(current())),
    repeat('leases', 500, () => current().settler.settleLapsed()),
    repeat('receipts', 5000, logOverdueReceipts),
    repeat('backlog', 1000, async () => (turn++ % 10 === 0 || backlog.isNearLimit ? backlog.recount() : undefined)),
    repeat('audit', 2000, () => journal.audit.flush()),
    repeat('senders', 1000, () => journal.senders.addUp()),
    repeat('traffic', 5000, () => monitor.unsavedTraffic.saveTo(journal)),
    repeat('silence', 1000, () => logSilences(journal.senders, current().clients, monitor)),
    repeat('indexing', 10_000, () => indexEarlierMessages(current(), signal)),
    repeat('retention', 10_000, () => sweep(current(), signal)),
  ]);
}

async function deadLetterExhausted({
  journal,
  monitor,
  maxAttempts,
  callbackAttempts,
}: BackgroundDependencies): Promise<void> {
  for (const delivery of await journal.deliveries.exhausted(Math.min(maxAttempts, 2 ** 31 - 1), callbackAttempts)) {
    await journal.deliveries.deadLetter(delivery, { reason: 'exhausted', detail: 'The last lease ran out' });
    monitor.dead(delivery, 'exhausted');
  }
}

async function indexEarlierMessages(dependencies: BackgroundDependencies, signal: AbortSignal): Promise<void> {
  const { journal, monitor } = dependencies;
  const progress = await journal.patientIndexing.progress();
  const claim = progress === null ? undefined : await journal.claim('indexing');
  if (claim === undefined) return;
  try {
    monitor.log('info', 'indexing', { ...progress });
    await indexPatients(dependencies, signal, (journalId, error) =>
      monitor.log('error', 'fault', { during: 'indexing', journalId, reason: reasonOf(error) }),
    );
    if (!signal.aborted) monitor.log('info', 'indexed');
  } finally {
    await claim.release();
  }
}

async function sweep(dependencies: BackgroundDependencies, signal: AbortSignal): Promise<void> {
  const { journal, monitor, retention, brokerWatch } = dependencies;
  const claim = await journal.claim('retention');
  if (claim === undefined) return;
  try {
    if (brokerWatch !== undefined) await noteDepths(journal, brokerWatch);
    const count = await journal.retention.sweep({ ...retention, hasBroker: brokerWatch !== undefined }, signal);
    if (count > 0) monitor.log('debug', 'retention', { count });
  } finally {
    await claim.release();
  }
}

async function noteDepths(journal: Journal, watch: BrokerWatch): Promise<void> {
  for (const { name, pending, carried, isPaused } of await journal.queues.states(watch.queues)) {
    const depth = watch.depthOf(name);
    // A queue that looks blank and takes no deliveries may have lost its own quorum.
    const isInDoubt = depth?.blankSince !== undefined && pending > 0 && !isPaused;
    if (depth === undefined || isInDoubt) continue;
    // The marks are about deliveries with no receipts, and any tracked ones are behind those.
    await journal.brokerMarks.note(name, { ...depth, ready: Math.max(0, depth.ready - carried) });
  }
}
