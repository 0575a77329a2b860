import type { StatisticsView } from '../http/routes/statistics.js';
import { get, request } from './api.js';
import { button, card, element, empty, field, form, hashOf, heading, paragraph, select, table } from './dom.js';
import type { Column } from './dom.js';
import { go, type Page } from './page.js';
import { sum, time } from './wording.js';

type Count = StatisticsView['counts'][number];

/** Counts that share a row. The first stands for them all in the row's names. */
type Group = [Count, ...Count[]];

const MONTHS = 25;
const FIGURES: [title: string, outcome?: Count['outcome']][] = [
  ['Accepted', 'accepted'],
  ['Duplicate', 'duplicate'],
  ['Rejected', 'rejected'],
  ['Total'],
];

export const statisticsPage: Page = async (visit) => {
  const now = new Date();
  const firstDay = (monthsAgo: number): string =>
    new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - monthsAgo)).toISOString().slice(0, 10);
  const months = Array.from({ length: MONTHS }, (_, ago) => firstDay(ago).slice(0, 7));
  const ago = Math.max(0, months.indexOf(visit.query.get('month') ?? ''));
  const month = firstDay(ago).slice(0, 7);
  const period = new URLSearchParams({ since: firstDay(ago), until: firstDay(ago - 1) });
  const { counts, incompleteUntil } = await get<StatisticsView>('statistics', period);

  const options = months.map((own): [string, string] => [own, own]);
  const filter = form(
    'Show',
    (values) => go(visit, hashOf('/statistics', values)),
    field('Month', select('month', options, month)),
  );
  filter.append(
    button(`Download ${month} as CSV`, () =>
      download(`statistics?${period.toString()}&format=csv`, `statistics-${month}.csv`),
    ),
  );
  return [
    heading(
      'Statistics',
      'Each message counts once, by the answer that its sender got. Days and months are in UTC.',
      visit.reload,
    ),
    card(
      undefined,
      filter,
      incompleteUntil !== null &&
        paragraph(
          [
            'The counts up to ',
            time(incompleteUntil),
            ' may be too low. They were made at an upgrade, from the messages that were still stored.',
          ],
          'warn',
        ),
    ),
    counts.length === 0
      ? card(undefined, empty(`No message was counted in ${month}.`))
      : [
          totalsCard('By sender', counts, { Client: 'client', Source: 'source', Channel: 'channel' }),
          totalsCard('By event', counts, { Event: 'event', Channel: 'channel' }),
          totalsCard('By day', counts, { Day: 'day' }),
        ],
  ];
};

/** `names` gives each leading column's title and field. */
function totalsCard(
  title: string,
  counts: Count[],
  names: Record<string, Exclude<keyof Count, 'messages'>>,
): HTMLElement {
  const groups = new Map<string, Group>();
  for (const count of counts) {
    const key = Object.values(names)
      .map((name) => count[name])
      .join('\n');
    const group = groups.get(key);
    if (group === undefined) groups.set(key, [count]);
    else group.push(count);
  }
  const totalOf = (group: Group, outcome?: Count['outcome']): number =>
    sum(group.filter((own) => own.outcome === (outcome ?? own.outcome)).map(({ messages }) => messages));
  const columns: Column<Group>[] = [
    ...Object.entries(names).map(([label, name]): Column<Group> => ({
      title: label,
      kind: 'wrap',
      cell: ([first]) => (first[name] ?? '') || '–',
    })),
    ...FIGURES.map(([label, outcome]): Column<Group> => ({
      title: label,
      kind: 'number',
      cell: (group) => totalOf(group, outcome),
    })),
  ];
  const rows = [...groups].sort(([a], [b]) => a.localeCompare(b)).map(([, group]) => group);
  return card(title, table(title, columns, rows));
}

/** A plain link could not carry the key. */
async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await request(path));
  element('a', { href, download: name }).click();
  URL.revokeObjectURL(href);
}
