// Joins what the journal, RabbitMQ and the configuration know of each queue.
import type { Journal } from '../journal/journal.js';
import type { QueueReport } from '../observability/metrics.js';
import type { RabbitMq } from './rabbitmq/rabbitmq.js';

export interface ReportDependencies {
  journal: Journal;
  rabbitMq?: RabbitMq;
  queueNames: readonly string[];
  isRouted: (queue: string) => boolean;
  isOrdered: (queue: string) => boolean;
}

/** A queue that is no longer routed is listed while it may hold something. */
export async function reportQueues(dependencies: ReportDependencies): Promise<QueueReport[]> {
  const { journal, rabbitMq, queueNames, isRouted, isOrdered } = dependencies;
  const holding = rabbitMq?.watch.queues.filter((queue) => rabbitMq.watch.depthOf(queue)?.ready !== 0) ?? [];
  const reports: QueueReport[] = [];
  for (const state of await journal.queues.states([...queueNames, ...holding])) {
    const { name } = state;
    const depth = rabbitMq?.watch.depthOf(name);
    reports.push({
      ...state,
      isRouted: isRouted(name),
      isOrdered: isOrdered(name),
      inBroker: depth?.ready ?? null,
      consumers: depth?.consumers ?? null,
      oldestInBrokerAt: depth === undefined ? null : await journal.brokerMarks.oldestReadyAt(name, depth),
      problem: rabbitMq?.problemOf(name) ?? null,
    });
  }
  return reports;
}
