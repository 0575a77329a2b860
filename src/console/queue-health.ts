// What the health page makes of a queue's figures.
import type { QueueView } from '../http/routes/views.js';
import { badge, element, type Content, type Tone } from './dom.js';
import { age, counted } from './wording.js';

export const SLOW_SECONDS = 300;
const NOT_DRAINING_SECONDS = 60;

export function isInRabbitMq({ via }: QueueView): boolean {
  return via === 'rabbitmq';
}

function lacksConsumer({ inBroker, consumers }: QueueView): boolean {
  return (inBroker ?? 0) > 0 && consumers === 0;
}

/** By age and not by depth, as a busy queue that keeps up is never empty either. */
function isNotDraining({ consumers, oldestInBrokerSeconds }: QueueView): boolean {
  return (consumers ?? 0) > 0 && (oldestInBrokerSeconds ?? 0) > NOT_DRAINING_SECONDS;
}

export function needsAttention(queue: QueueView): boolean {
  const { paused, routed, dead, oldestSeconds } = queue;
  const isSlow = (oldestSeconds ?? 0) > SLOW_SECONDS;
  return (
    paused ||
    !routed ||
    (queue.isTracked && queue.problem !== null) ||
    dead > 0 ||
    isSlow ||
    lacksConsumer(queue) ||
    isNotDraining(queue)
  );
}

export function stateOf(queue: QueueView, hasBroker: boolean): Content {
  const { paused, routed, problem, pending, inBroker, oldestInBrokerSeconds } = queue;
  const isUnknown = hasBroker && isInRabbitMq(queue) && inBroker === null;
  const signs: [boolean, Content][] = [
    [paused, badge('paused', 'warn')],
    [!routed, badge('no longer routed', 'warn')],
    [lacksConsumer(queue), badge('no consumer', 'bad')],
    [isNotDraining(queue), [badge('not draining', 'bad'), ` for ${age(oldestInBrokerSeconds ?? 0)}`]],
    [
      !paused && problem !== null && (pending > 0 || isUnknown || !isInRabbitMq(queue)),
      [badge(queue.isTracked && !queue.isFailing ? 'problem' : 'failing', 'bad'), ' ', problem ?? ''],
    ],
  ];
  const shown = signs.filter(([applies]) => applies).map(([, sign]) => [sign, ' ']);
  if (shown.length > 0) return shown;
  if (pending + (inBroker ?? 0) > 0) return element('span', { class: 'muted' }, 'waiting');
  return isUnknown ? badge('unknown', 'warn') : element('span', { class: 'muted' }, 'clear');
}

/** The value, tone and note of the tile for all that waits in RabbitMQ. */
export function brokerTile(queues: QueueView[]): [Content, Tone | undefined, string] {
  const total = queues.reduce((sum, { inBroker }) => sum + (inBroker ?? 0), 0);
  const unknown = queues.filter(({ inBroker }) => inBroker === null);
  const troubles: [QueueView[], Tone, string][] = [
    [queues.filter(lacksConsumer), 'bad', 'with no consumer'],
    [queues.filter(isNotDraining), 'bad', 'not draining'],
    [unknown, 'warn', 'with no figures'],
  ];
  const found = troubles.filter(([which]) => which.length > 0);
  const notes = found.map(([which, , words]) => `${counted(which.length, 'queue')} ${words}`);
  return [
    total === 0 && unknown.length > 0 ? 'Unknown' : total,
    found[0]?.[1],
    notes.join(', ') || (total > 0 ? 'Consumers are at work' : 'Nothing waits for a consumer'),
  ];
}
