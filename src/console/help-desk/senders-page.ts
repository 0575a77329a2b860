import type { SendersView } from '../../http/routes/help-desk-views.js';
import { get } from '../api.js';
import { badge, card, element, empty, heading, link, table, type Content } from '../dom.js';
import type { Page } from '../page.js';
import { age, time } from '../wording.js';

type Sender = SendersView['senders'][number];

/** Each reading is audited, so this page does not refresh itself. */
export const sendersPage: Page = async ({ reload }) => {
  const { senders } = await get<SendersView>('senders');
  const silent = [...new Set(senders.filter((sender) => sender.silent).map(({ client, source }) => client ?? source))];
  const list = table<Sender>(
    'Senders',
    [
      { title: 'Client', cell: ({ client }) => client ?? '–' },
      { title: 'State', cell: stateOf },
      {
        title: 'Source',
        kind: 'wrap',
        cell: ({ source, channel }) => (source === '' ? '–' : link(source, '/messages', { source, channel })),
      },
      { title: 'Channel', cell: ({ channel }) => channel || '–' },
      { title: 'Last message', cell: lastMessageOf },
      {
        title: 'Last accepted',
        cell: ({ lastAcceptedAt }) => (lastAcceptedAt === null ? 'Never' : ago(lastAcceptedAt)),
      },
      { title: 'Last hour', kind: 'number', cell: ({ lastHour }) => lastHour },
      { title: 'Last 24 h', kind: 'number', cell: ({ lastDay }) => lastDay },
      { title: 'Rejected', kind: 'number', cell: rejectedOf },
    ],
    senders.toSorted((a, b) => Number(b.silent) - Number(a.silent)),
  );
  return [
    heading(
      'Senders',
      'Who sends messages, and how many. A client counts as silent only if the configuration gives it a limit.',
      reload,
    ),
    silent.length > 0 &&
      element(
        'p',
        { class: 'card bad', role: 'alert' },
        `${silent.join(', ')} ${silent.length === 1 ? 'has' : 'have'} been silent for longer than allowed.`,
      ),
    card(undefined, senders.length === 0 ? empty('No sender has sent a message yet.') : list),
  ];
};

function stateOf({ silent, maxSilenceSeconds }: Sender): Content {
  if (maxSilenceSeconds === null) return element('span', { class: 'muted' }, 'no limit');
  return [
    silent ? badge('silent', 'bad') : badge('on time', 'good'),
    element('span', { class: 'muted' }, ` limit ${age(maxSilenceSeconds)}`),
  ];
}

function lastMessageOf({ lastMessageAt, lastJournalId }: Sender): Content {
  if (lastMessageAt === null) return 'Never';
  return lastJournalId === null ? time(lastMessageAt) : link(time(lastMessageAt), `/messages/${lastJournalId}`);
}

function ago(iso: string): HTMLElement {
  const seconds = Math.max(0, Math.round((Date.now() - Date.parse(iso)) / 1000));
  return element('time', { datetime: iso, title: iso }, `${age(seconds)} ago`);
}

function rejectedOf({ rejectedShare, source, channel }: Sender): Content {
  if (rejectedShare === null) return '–';
  if (rejectedShare === 0) return '0%';
  const share = rejectedShare < 0.01 ? 'under 1%' : `${Math.round(rejectedShare * 100)}%`;
  return link(share, '/messages', { source, channel, outcome: 'rejected' });
}
