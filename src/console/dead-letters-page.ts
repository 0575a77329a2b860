import type { DeliveryPageView } from '../http/routes/deliveries.js';
import type { ListedDeliveryView, QueueView } from '../http/routes/views.js';
import { get } from './api.js';
import { discard, replay } from './delivery-actions.js';
import { badge, button, card, element, empty, field, form, hashOf, heading, link, select, table } from './dom.js';
import type { Page } from './page.js';
import { counted, time, whyDead } from './wording.js';

export const deadLettersPage: Page = async ({ query, reload }) => {
  const queue = query.get('queue') ?? undefined;
  const [{ deliveries, next, groups = [] }, { queues }] = await Promise.all([
    get<DeliveryPageView>('deliveries', query),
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
      ...(queue === undefined ? [] : [button('Discard all of this queue', () => discard({ queue }, reload))]),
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
      {
        title: 'Why',
        cell: (delivery) => [
          whyDead(delivery),
          groups.some(({ oldest }) => oldest.id === delivery.id) && [' ', badge('oldest of its group', 'warn')],
        ],
      },
      {
        title: 'Action',
        kind: 'number',
        cell: ({ id }) => [
          button('Replay', () => replay('replay', { id }, reload)),
          ' ',
          button('Discard', () => discard({ id }, reload)),
        ],
      },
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
      'Deliveries that a consumer rejected or that ran out of tries. Mend the cause, then replay them; discard what can never succeed.',
    ),
    card(undefined, filter),
    groups.length > 0 && groupsCard(groups),
    card(
      undefined,
      deliveries.length === 0
        ? empty('There are no dead letters here.')
        : [list, element('div', { class: 'actions' }, paging)],
    ),
  ];
};

function groupsCard(groups: NonNullable<DeliveryPageView['groups']>): HTMLElement {
  return card(
    'Died together',
    element(
      'p',
      { class: 'muted' },
      'A consumer that crashes on one message can take those behind it along. Look at the oldest first: unless you mend its cause or discard it, a replay may end the same way.',
    ),
    table(
      'Groups of dead letters',
      [
        { title: 'From', cell: ({ diedFrom }) => time(diedFrom) },
        { title: 'Queue', cell: ({ queue }) => queue },
        { title: 'What', kind: 'wrap', cell: (group) => `${counted(group.count, 'dead letter')}. ${whyDead(group)}` },
        { title: 'Likely cause', cell: ({ oldest }) => link('The oldest message', `/messages/${oldest.journalId}`) },
      ],
      groups,
    ),
  );
}
