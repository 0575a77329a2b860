// Joins what the journal, RabbitMQ and the configuration know of each queue.
import type { QueueState } from '../journal/deliveries/queues.js';
import { isFailing, NO_STANDING, type Standing } from '../journal/deliveries/standing.js';
import type { Journal } from '../journal/journal.js';
import type { QueueReport } from '../observability/metrics.js';
import { describeProblem, type QueueProblem } from './queue-problem.js';
import type { RabbitMq } from './rabbitmq/rabbitmq.js';
import { isDestination, type WayOut } from './ways-out.js';

export interface ReportDependencies {
  journal: Journal;
  config: { delivery: { leaseSeconds: number } };
  rabbitMq?: RabbitMq;
  queueNames: readonly string[];
  isRouted: (queue: string) => boolean;
  wayOut: (queue: string) => WayOut;
}

/** A queue that is no longer routed is listed while it may hold something. */
export async function reportQueues(dependencies: ReportDependencies): Promise<QueueReport[]> {
  const { journal, rabbitMq, queueNames } = dependencies;
  const holding = rabbitMq?.watch.queues.filter((queue) => rabbitMq.watch.depthOf(queue)?.ready !== 0) ?? [];
  const reports: QueueReport[] = [];
  for (const state of await journal.queues.states([...queueNames, ...holding]))
    reports.push(await reportOf(dependencies, state));
  return reports;
}

/** Those with an overdue receipt. A report counts the whole backlog, so none is made while no receipt can be overdue. */
export async function reportQueuesLackingReceipts(dependencies: ReportDependencies): Promise<QueueReport[]> {
  const { journal, config } = dependencies;
  if (!(await journal.tracking.isAnyCarriedSince(Date.now() - config.delivery.leaseSeconds * 1000))) return [];
  return (await reportQueues(dependencies)).filter(({ lacksReceipts }) => lacksReceipts);
}

async function reportOf(dependencies: ReportDependencies, state: QueueState): Promise<QueueReport> {
  const { journal, config, rabbitMq, isRouted, wayOut } = dependencies;
  const { name } = state;
  const { via, isOrdered, isTracked } = wayOut(name);
  const isRelayed = via === 'rabbitmq';
  const watched = rabbitMq?.watch.depthOf(name);
  const depth = isRelayed || watched?.ready !== 0 ? watched : undefined;
  const standing = isTracked ? await journal.tracking.standingOf(name) : NO_STANDING;
  const isTaken = isTracked && state.carried > (depth?.ready ?? (isRelayed ? Infinity : 0));
  const lacksReceipts = isTaken && isOverdue(state, standing, config.delivery.leaseSeconds * 1000);
  const isFailingNow = isFailing(standing) && state.pending > 0;
  const failureCause = (isFailingNow ? standing.cause : null) ?? null;
  const problems: QueueProblem[] = [];
  if (isFailingNow) problems.push({ diagnosis: 'Its deliveries fail, so it tries one at a time' });
  if (failureCause !== null) problems.push({ diagnosis: `The latest failure was: ${failureCause}` });
  if (isDestination(via) && state.pending > 0) problems.push(...problemsOfDestination(standing, isRouted(name)));
  if (lacksReceipts)
    problems.push({
      diagnosis:
        'A delivery has left RabbitMQ, and its receipt is overdue. Its handler is slow, its consumer sends no receipts, or it was lost',
      advice: `If no consumer is working on it, run fhir-gateway queue republish ${name}`,
    });
  const ofBroker = isRelayed ? rabbitMq?.problemOf(name) : undefined;
  if (ofBroker !== undefined) problems.push(ofBroker);
  if (!isRelayed && depth !== undefined)
    problems.push({
      diagnosis:
        'RabbitMQ still has messages from before the queue changed its way out. Let a consumer finish them there',
    });
  const oldestInBrokerAt =
    depth &&
    ((isTracked ? await journal.tracking.oldestReadyAt(name, depth.ready) : null) ??
      (await journal.brokerMarks.oldestReadyAt(name, depth)));
  return {
    ...state,
    via,
    isRouted: isRouted(name),
    isOrdered,
    isTracked,
    isFailing: isFailingNow,
    failureCause,
    lacksReceipts,
    inHand: isRelayed && !isTracked ? null : state.inHand,
    inBroker: depth?.ready ?? null,
    consumers: depth?.consumers ?? null,
    oldestInBrokerAt: oldestInBrokerAt ?? null,
    problem: problems.map(describeProblem).join('. ') || null,
    diagnosis: problems.map(({ diagnosis }) => diagnosis).join('. ') || null,
  };
}

function problemsOfDestination({ heldUntil = 0 }: Standing, isRouted: boolean): QueueProblem[] {
  if (!isRouted) return [{ diagnosis: 'Its destination has left the configuration, so nothing is sent' }];
  if (heldUntil <= Date.now()) return [];
  const until = new Date(heldUntil).toISOString();
  return [
    { diagnosis: `Its destination has asked for a rest until ${until}. To end that, pause the queue and resume it` },
  ];
}

/** Age alone says nothing, as a delivery may have waited its turn in RabbitMQ. But then the others have been moving in order. */
function isOverdue(
  { oldestHandedAt }: QueueState,
  { answeredAt, answeredHandedAt }: Standing,
  limitMs: number,
): boolean {
  if (oldestHandedAt === null) return false;
  const isSilent = Date.now() - Math.max(answeredAt, oldestHandedAt) > limitMs;
  const isLeftBehind = answeredHandedAt - oldestHandedAt > limitMs;
  return isSilent || isLeftBehind;
}
