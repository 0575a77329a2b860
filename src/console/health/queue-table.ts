import type { QueueView } from '../../http/routes/views.js';
import { badge, button, element, link, paragraph, table, type Content } from '../dom.js';
import { age } from '../wording.js';
import { openOldest, republish, setPaused } from './queue-actions.js';
import type { Standing } from './queue-health.js';

export interface Row extends Standing {
  queue: QueueView;
}

/** Those that need a look come first. */
export function queueTable(rows: Row[], refresh: () => Promise<void>): HTMLElement {
  const actionsOf = ({ queue, troubles }: Row): Content => {
    const verb = queue.paused ? 'Resume' : 'Pause';
    const again = (): Promise<void> => republish(queue, refresh);
    const oldest = button('Open the oldest', () => openOldest(queue), {
      'aria-label': `Open the oldest of ${queue.name}`,
    });
    return [
      troubles.length > 0 && queue.pending > 0 && [oldest, ' '],
      queue.lacksReceipts &&
        !queue.paused && [button('Publish again', again, { 'aria-label': `Publish again on ${queue.name}` }), ' '],
      button(verb, () => setPaused(queue, verb, refresh), { 'aria-label': `${verb} ${queue.name}` }),
    ];
  };
  const needsLook = ({ queue, troubles }: Row): number => Number(troubles.length > 0 || queue.dead > 0);
  return table<Row>(
    'Queues',
    [
      {
        title: 'Queue',
        kind: 'wrap',
        cell: ({ queue }) => [queue.name, queue.ordered && element('span', { class: 'muted' }, ' (ordered)')],
      },
      { title: 'Not done', kind: 'number', cell: (row) => [notDoneOf(row), whereOf(row.queue)] },
      { title: 'Oldest', kind: 'number', cell: oldestOf },
      { title: 'Why', kind: 'wrap', cell: whyOf },
      {
        title: 'Dead',
        kind: 'number',
        cell: ({ queue: { name, dead } }) => (dead > 0 ? link(dead, '/dead', { queue: name }) : 0),
      },
      { title: 'Action', kind: 'number', cell: actionsOf },
    ],
    rows.toSorted((a, b) => needsLook(b) - needsLook(a)),
    ({ queue }) => queue.name,
  );
}

function oldestOf({ oldestSeconds, isAtLeast }: Row): Content {
  if (oldestSeconds === null) return isAtLeast ? 'Unknown' : '–';
  return `${isAtLeast ? 'At least ' : ''}${age(oldestSeconds)}`;
}

function whereOf({ via, inBroker, inHand }: QueueView): Content {
  // RabbitMQ's count is a little older than the journal's.
  const withConsumers = Math.max(0, (inHand ?? 0) - (via === 'rabbitmq' ? (inBroker ?? 0) : 0));
  const places: [number, string][] = [
    [inBroker ?? 0, 'in RabbitMQ'],
    [withConsumers, 'handed out'],
  ];
  return places.map(([count, place]) => count > 0 && paragraph([count, ` ${place}`], 'muted'));
}

function whyOf({ troubles, remark }: Row): Content {
  if (troubles.length === 0) return element('span', { class: 'muted' }, remark);
  return troubles.map(({ name, tone, explanation }) => [
    badge(name, tone),
    ' ',
    explanation !== undefined && `${explanation}. `,
  ]);
}

export function notDoneOf({ notDone, isAtLeast }: Pick<Standing, 'notDone' | 'isAtLeast'>): Content {
  if (!isAtLeast) return notDone;
  return notDone === 0 ? 'Unknown' : ['At least ', notDone];
}
