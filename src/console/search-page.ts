import type { MessageView } from '../http/routes/views.js';
import { get } from './api.js';
import { card, element, empty, field, form, hashOf, heading, link, select, table } from './dom.js';
import type { Page } from './page.js';
import { localTime, outcomeBadge, time } from './wording.js';

export const searchPage: Page = async ({ query, reload }) => {
  const { messages, next } = await get<{ messages: MessageView[]; next: string | null }>('messages', query);
  const text = (name: string, label: string): HTMLElement =>
    field(label, element('input', { name, value: query.get(name) ?? '', spellcheck: 'false' }));
  const moment = (name: string, label: string): HTMLElement =>
    field(
      label,
      element('input', { name, type: 'datetime-local', value: localTime(query.get(name) ?? '').slice(0, 16) }),
    );
  const search = (values: Record<string, string>): unknown => {
    // In the address times are UTC, so that a link means the same to everyone.
    const given = Object.entries(values).map(([name, value]): [string, string] => [
      name,
      /^(since|until)$/.test(name) && value !== '' ? new Date(value).toISOString() : value.trim(),
    ]);
    const hash = hashOf('/messages', Object.fromEntries(given));
    return hash === location.hash ? reload() : (location.hash = hash);
  };
  const outcomes = select(
    'outcome',
    [
      ['', 'Any'],
      ['accepted', 'Accepted'],
      ['duplicate', 'Duplicate'],
      ['rejected', 'Rejected'],
    ],
    query.get('outcome'),
  );
  const current = Object.fromEntries(query);
  const none =
    query.size > 0
      ? empty(
          'No message matches. Ids, events and sources must be given whole. ',
          link('Clear the search', '/messages'),
        )
      : empty('No message has come yet. Post one to $process-message, or try fhir-gateway send.');
  const list = table<MessageView>(
    'Messages',
    [
      { title: 'Received', cell: ({ id, receivedAt }) => link(time(receivedAt), `/messages/${id}`) },
      { title: 'Outcome', cell: outcomeBadge },
      { title: 'Event', kind: 'wrap', cell: ({ event }) => event ?? '–' },
      { title: 'Source', kind: 'wrap', cell: ({ source }) => source || '–' },
      { title: 'Channel', cell: ({ channel }) => channel },
      { title: 'Header id', cell: ({ messageId }) => element('code', {}, messageId?.slice(0, 64) ?? '–') },
    ],
    messages,
  );
  const paging = [
    query.has('before') && link('Newest', '/messages', { ...current, before: null }),
    next !== null && link('Older', '/messages', { ...current, before: next }),
  ];
  return [
    heading('Messages', 'Find a message by any of its ids, and follow it from receipt to delivery.'),
    card(
      undefined,
      form(
        'Search',
        search,
        text('id', 'Id'),
        text('event', 'Event'),
        text('source', 'Source'),
        field('Outcome', outcomes),
        moment('since', 'From'),
        moment('until', 'To'),
      ),
    ),
    card(undefined, messages.length === 0 ? none : [list, element('div', { class: 'actions' }, paging)]),
  ];
};
