import type { RuleCountView } from '../http/routes/views.js';
import { get } from './api.js';
import { badge, card, element, empty, field, form, hashOf, heading, link, select, table, type Tone } from './dom.js';
import type { Page } from './page.js';

const EFFECTS: Record<RuleCountView['effect'], [string, Tone]> = {
  refused: ['refused', 'bad'],
  tolerated: ['let through by warn', 'warn'],
  waived: ['waived', 'neutral'],
  warning: ['warning', 'muted'],
};

export const rulesPage: Page = async ({ query }) => {
  const { counts } = await get<{ counts: RuleCountView[] }>('rules', query);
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
      : [...bySender.values()].map(senderCard),
  ];
};

function senderCard(counts: RuleCountView[]): HTMLElement {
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
      ],
      counts.toSorted((a, b) => order.indexOf(a.effect) - order.indexOf(b.effect)),
    ),
  );
}
