import type { RuleCountView } from '../http/routes/views.js';
import { get } from './api.js';
import {
  badge,
  button,
  card,
  element,
  empty,
  field,
  form,
  hashOf,
  heading,
  link,
  select,
  table,
  type Tone,
} from './dom.js';
import type { Page } from './page.js';
import { reprocessSelection } from './help-desk/reprocess-actions.js';

const DAY_MS = 86_400_000;

const EFFECTS: Record<RuleCountView['effect'], [string, Tone]> = {
  refused: ['refused', 'bad'],
  tolerated: ['let through by warn', 'warn'],
  waived: ['waived', 'neutral'],
  warning: ['warning', 'muted'],
};

export const rulesPage: Page = async ({ query, reload }) => {
  const { counts } = await get<{ counts: RuleCountView[] }>('rules', query);
  // The counts are by whole days in UTC, today included.
  const since = new Date((Math.floor(Date.now() / DAY_MS) - Number(query.get('days') ?? 7) + 1) * DAY_MS).toISOString();
  const reprocess = ({ channel, source, rule, element: path }: RuleCountView): Promise<void> =>
    reprocessSelection({ channel, source, rule, element: path, since }, reload);
  const bySender = new Map<string, RuleCountView[]>();
  for (const count of counts)
    bySender.set(`${count.channel} ${count.source}`, [
      ...(bySender.get(`${count.channel} ${count.source}`) ?? []),
      count,
    ]);
  const periods = select(
    'days',
    [
      ['1', 'Today'],
      ['7', 'The last 7 days'],
      ['30', 'The last 30 days'],
      ['90', 'The last 90 days'],
    ],
    query.get('days') ?? '7',
  );
  return [
    heading(
      'Broken rules',
      'Which sender breaks which rule. One with nothing let through by warn is ready for enforce.',
    ),
    card(
      undefined,
      form('Show', (values) => (location.hash = hashOf('/rules', values)), field('Period', periods)),
    ),
    counts.length === 0
      ? card(undefined, empty('No sender has broken a rule in this period.'))
      : [...bySender.values()].map((own) => senderCard(own, reprocess)),
  ];
};

function senderCard(counts: RuleCountView[], reprocess: (count: RuleCountView) => Promise<void>): HTMLElement {
  const { source = '', channel = '' } = counts[0] ?? {};
  const has = (effect: RuleCountView['effect']): boolean => counts.some((count) => count.effect === effect);
  const verdict = has('tolerated')
    ? badge('would fail under enforce', 'warn')
    : has('refused')
      ? badge('has had messages refused', 'bad')
      : badge('passes under enforce', 'good');
  const order = Object.keys(EFFECTS);
  return card(
    [source || 'No source', element('span', { class: 'muted' }, ` on ${channel} `), verdict],
    table<RuleCountView>(
      `Rules broken by ${source} on ${channel}`,
      [
        { title: 'Element', kind: 'wrap', cell: (count) => count.element || 'The message as a whole' },
        { title: 'Rule', cell: ({ rule }) => element('code', {}, rule) },
        { title: 'Effect', cell: ({ effect }) => badge(...EFFECTS[effect]) },
        { title: 'Messages', kind: 'number', cell: ({ messages }) => messages },
        { title: 'Example', kind: 'number', cell: ({ lastMessageId }) => link('Latest', `/messages/${lastMessageId}`) },
        {
          title: 'Action',
          kind: 'number',
          cell: (count) => (count.effect === 'refused' ? button('Reprocess', () => reprocess(count)) : '–'),
        },
      ],
      counts.toSorted((a, b) => order.indexOf(a.effect) - order.indexOf(b.effect)),
    ),
  );
}
