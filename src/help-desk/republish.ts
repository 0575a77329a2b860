// Publishes again a tracked queue's deliveries that have left RabbitMQ and have no receipt.
import type { Journal } from '../journal/journal.js';
import type { Monitor } from '../observability/monitor.js';
import { recordAct, type Operator } from './audit.js';

export interface RepublishDependencies {
  journal: Journal;
  monitor: Monitor;
  wayOut: (queue: string) => { via: string; isTracked: boolean };
  rabbitMq?: { countReady(queue: string): Promise<number | undefined> };
}

/** `uncounted` is a queue of which RabbitMQ does not say what it holds. */
export type Republished = { kind: 'republished'; count: number } | { kind: 'untracked' | 'paused' | 'uncounted' };

export async function republish(
  { journal, monitor, wayOut, rabbitMq }: RepublishDependencies,
  operator: Operator,
  queue: string,
): Promise<Republished> {
  const { via, isTracked } = wayOut(queue);
  if (!isTracked) return { kind: 'untracked' };
  if (await journal.queues.isPaused(queue)) return { kind: 'paused' };
  const isRelayed = via === 'rabbitmq';
  const before = Date.now();
  const ready = isRelayed ? await rabbitMq?.countReady(queue) : 0;
  if (ready === undefined) return { kind: 'uncounted' };
  await recordAct(journal, operator, { action: 'republish', subject: `queue/${queue}` });
  const count = await journal.tracking.republish(queue, { before, ready, isRelayed });
  if (count > 0) monitor.log('info', 'republished', { queue, count, reason: 'An operator asked for it' });
  return { kind: 'republished', count };
}
