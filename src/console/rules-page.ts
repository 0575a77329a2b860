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
  paragraph,
  select,
  table,
  type Content,
  type Tone,
} from './dom.js';
import { go, type Page } from './page.js';
import { reprocessSelection } from './help-desk/reprocess-actions.js';

const DAY_MS = 86_400_000;

const EFFECTS: Record<RuleCountView['effect'], [string, Tone]> = {
  refused: ['refused', 'bad'],
  tolerated: ['let through', 'warn'],
  waived: ['waived', 'neutral'],
  warning: ['warning', 'muted'],
};

export const rulesPage: Page = async (visit) => {
  const { query, reload } = visit;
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
      'Which sender breaks which rule. "Let through" is an error in a message that was accepted all the same.',
      reload,
    ),
    card(
      undefined,
      form('Show', (values) => go(visit, hashOf('/rules', values)), field('Period', periods)),
    ),
    counts.length === 0
      ? card(undefined, empty('No sender has broken a rule in this period.'))
      : [...bySender.values()].map((own) => senderCard(own, reprocess)),
  ];
};

function senderCard(counts: RuleCountView[], reprocess: (count: RuleCountView) => Promise<void>): HTMLElement {
  const { source = '', channel = '' } = counts[0] ?? {};
  const order = Object.keys(EFFECTS);
  return card(
    [source || 'No source', element('span', { class: 'muted' }, ` on ${channel} `), verdictOf(counts)],
    table<RuleCountView>(
      `Rules broken by ${source} on ${channel}`,
      [
        { title: 'Element', kind: 'wrap', cell: (count) => count.element || 'The message as a whole' },
        { title: 'Rule', cell: ({ rule }) => element('code', {}, rule) },
        { title: 'Effect', cell: effectOf },
        { title: 'Messages', kind: 'number', cell: ({ messages }) => messages },
        { title: 'Example', kind: 'number', cell: ({ lastMessageId }) => link('Latest', `/messages/${lastMessageId}`) },
        {
          title: 'Action',
          kind: 'number',
          cell: (count) => (count.reprocessable > 0 ? button('Reprocess', () => reprocess(count)) : '–'),
        },
      ],
      counts.toSorted((a, b) => order.indexOf(a.effect) - order.indexOf(b.effect)),
      ({ rule, element: path, effect }) => [channel, source, rule, path, effect].join(' '),
    ),
  );
}

function isMadeGood({ effect, messages, acceptedSince }: RuleCountView): boolean {
  return effect === 'refused' && acceptedSince >= messages;
}

function verdictOf(counts: RuleCountView[]): HTMLElement {
  const refused = counts.filter(({ effect }) => effect === 'refused');
  if (counts.some(({ effect }) => effect === 'tolerated'))
    return badge('would fail if the rules were enforced', 'warn');
  if (refused.length === 0) return badge('passes the rules', 'good');
  return refused.every(isMadeGood)
    ? badge('its refused messages were accepted later', 'neutral')
    : badge('has had messages refused', 'bad');
}

function effectOf(count: RuleCountView): Content {
  const { effect, messages, acceptedSince, reprocessable } = count;
  if (isMadeGood(count)) return badge('all accepted since', 'neutral');
  const standings: [number, string][] = [
    [acceptedSince, 'accepted since'],
    [messages - acceptedSince - reprocessable, 'no longer kept, or not whole'],
  ];
  const notes = standings.map(([number, words]) => number > 0 && paragraph([number, ` ${words}`], 'muted'));
  return [badge(...EFFECTS[effect]), effect === 'refused' && notes];
}
