import type { ListedDeliveryView, QueueView } from '../http/routes/views.js';
import { get } from './api.js';
import { button, card, element, empty, field, form, hashOf, heading, link, select, table } from './dom.js';
import type { Page } from './page.js';
import { replay } from './replaying.js';
import { time, whyDead } from './wording.js';

export const deadLettersPage: Page = async ({ query, reload }) => {
  const queue = query.get('queue') ?? undefined;
  const [{ deliveries, next }, { queues }] = await Promise.all([
    get<{ deliveries: ListedDeliveryView[]; next: number | null }>('deliveries', query),
    get<{ queues: QueueView[] }>('queues'),
  ]);
  const options = queues
    .filter(({ dead, name }) => dead > 0 || name === queue)
    .map(({ name, dead }): [string, string] => [name, `${name} (${dead})`]);
  const filter = form(
    'Show',
    (values) => (location.hash = hashOf('/dead', values)),
    field('Queue', select('queue', [['', 'All queues'], ...options], queue)),
  );
  if (deliveries.length > 0)
    filter.append(
      button(queue === undefined ? 'Replay all' : 'Replay this queue', () => replay('replay', { queue }, reload)),
    );
  const list = table<ListedDeliveryView>(
    'Dead letters',
    [
      {
        title: 'Died',
        cell: ({ journalId, settledAt, queuedAt }) => link(time(settledAt ?? queuedAt), `/messages/${journalId}`),
      },
      { title: 'Queue', cell: (delivery) => delivery.queue },
      { title: 'Event', kind: 'wrap', cell: ({ event }) => event },
      { title: 'Source', kind: 'wrap', cell: ({ source }) => source },
      { title: 'Why', cell: whyDead },
      { title: 'Action', kind: 'number', cell: ({ id }) => button('Replay', () => replay('replay', { id }, reload)) },
    ],
    deliveries,
  );
  const paging = [
    query.has('after') && link('First', '/dead', { queue }),
    next !== null && link('Later', '/dead', { queue, after: String(next) }),
  ];
  return [
    heading(
      'Dead letters',
      'Deliveries that a consumer rejected or that ran out of tries. Mend the cause, then replay them.',
    ),
    card(undefined, filter),
    card(
      undefined,
      deliveries.length === 0
        ? empty('There are no dead letters here.')
        : [list, element('div', { class: 'actions' }, paging)],
    ),
  ];
};
