import type { DeliveryPageView } from '../../http/routes/deliveries.js';
import type { ListedDeliveryView, QueueView } from '../../http/routes/views.js';
import { get } from '../api.js';
import { badge, button, card, element, empty, field, form, hashOf, heading, link, select, table } from '../dom.js';
import { paragraph, type Content } from '../dom.js';
import { go, type Page, type Visit } from '../page.js';
import { counted, sum, time, whyDead } from '../wording.js';
import { discard, replay } from './delivery-actions.js';

const MAX_DETAIL_LENGTH = 200;

export const deadLettersPage: Page = async (visit) => {
  const { query, reload } = visit;
  const queue = query.get('queue') ?? undefined;
  const [{ deliveries, next, groups: allGroups = [] }, { queues }] = await Promise.all([
    get<DeliveryPageView>('deliveries', new URLSearchParams([...query, ['details', 'true']])),
    get<{ queues: QueueView[] }>('queues'),
  ]);
  if (deliveries.length === 0 && query.has('after')) {
    // This page has been emptied, which says nothing of the earlier ones.
    history.replaceState(null, '', hashOf('/dead', { queue }));
    return reload().then(() => undefined);
  }
  // On a tracked queue, no delivery dies of another's fault.
  const groups = allGroups.filter((group) => queues.some(({ name, isTracked }) => name === group.queue && !isTracked));
  const total = sum(queues.filter(({ name }) => name === (queue ?? name)).map(({ dead }) => dead));
  const paging = [
    query.has('after') && link('First', '/dead', { queue }),
    next !== null && link('Later', '/dead', { queue, after: String(next) }),
  ];
  return [
    heading(
      'Dead letters',
      'Deliveries that a consumer rejected or that ran out of tries. Correct the cause, then replay them. Discard what can never succeed.',
      reload,
    ),
    card(undefined, filterOf(visit, queues, deliveries.length > 0)),
    groups.length > 0 && groupsCard(groups),
    deliveries.length === 0
      ? card(undefined, empty(`There are no dead letters${queue === undefined ? '' : ` on ${queue}`}.`))
      : card(
          `${counted(Math.max(total, deliveries.length), 'dead letter')}${queue === undefined ? '' : ` on ${queue}`}`,
          listOf(deliveries, new Set(groups.map(({ oldest }) => oldest.id)), reload),
          element('div', { class: 'actions' }, paging),
        ),
  ];
};

function filterOf(visit: Visit, queues: QueueView[], hasAny: boolean): HTMLElement {
  const { query, reload } = visit;
  const queue = query.get('queue') ?? undefined;
  const names = new Set([...queues.filter(({ dead }) => dead > 0).map(({ name }) => name), ...query.getAll('queue')]);
  const options = [...names].map((name): [string, string] => [
    name,
    `${name} (${queues.find((own) => own.name === name)?.dead ?? 0})`,
  ]);
  const listBox = select('queue', [['', 'All queues'], ...options], queue);
  const filter = form('Show', (values) => go(visit, hashOf('/dead', values)), field('Queue', listBox));
  const replayAll = button(queue === undefined ? 'Replay all' : 'Replay this queue', () =>
    replay('replay', { queue }, reload),
  );
  const discardAll = button('Discard all of this queue', () => discard({ queue }, reload));
  if (hasAny) filter.append(replayAll, ...(queue === undefined ? [] : [discardAll]));
  // They mean the queue that is listed, so they go before another one's page has come.
  listBox.addEventListener('change', () => [replayAll, discardAll].forEach((own) => own.remove()));
  return filter;
}

function listOf(letters: ListedDeliveryView[], oldestOfGroups: Set<string>, reload: () => Promise<void>): HTMLElement {
  const whyOf = (letter: ListedDeliveryView): Content => {
    const { id, detail = '', isOvertaken } = letter;
    const shown = detail.length > MAX_DETAIL_LENGTH ? `${detail.slice(0, MAX_DETAIL_LENGTH)}…` : detail;
    return [
      whyDead(letter),
      shown !== '' && `: ${shown}`,
      isOvertaken === true && [' ', badge('overtaken', 'warn')],
      oldestOfGroups.has(id) && [' ', badge('oldest of its group', 'warn')],
    ];
  };
  return table<ListedDeliveryView>(
    'Dead letters',
    [
      {
        title: 'Message',
        kind: 'wrap',
        cell: ({ journalId, event, source, messageId }) => [
          link(event ?? 'Message', `/messages/${journalId}`),
          source !== '' && ` from ${source}`,
          paragraph(element('code', {}, messageId?.slice(0, 64)), 'muted'),
        ],
      },
      {
        title: 'Died',
        kind: 'wrap',
        cell: ({ settledAt, queuedAt, queue }) => [time(settledAt ?? queuedAt), paragraph(`on ${queue}`, 'muted')],
      },
      { title: 'Why', kind: 'wrap', cell: whyOf },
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
    letters,
    ({ id }) => id,
  );
}

function groupsCard(groups: NonNullable<DeliveryPageView['groups']>): HTMLElement {
  return card(
    'Died together',
    element(
      'p',
      { class: 'muted' },
      'If the consumer crashed, the oldest message may have caused the others. Then correct its cause or discard it first, or a replay may end the same way.',
    ),
    table(
      'Groups of dead letters',
      [
        { title: 'From', cell: ({ diedFrom }) => time(diedFrom) },
        { title: 'Queue', kind: 'wrap', cell: ({ queue }) => queue },
        {
          title: 'What',
          kind: 'wrap',
          cell: (group) => `${counted(group.count, 'dead letter')}, each with the reason "${whyDead(group)}"`,
        },
        { title: 'Start with', cell: ({ oldest }) => link('The oldest message', `/messages/${oldest.journalId}`) },
      ],
      groups,
    ),
  );
}
