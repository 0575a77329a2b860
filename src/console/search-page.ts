import type { MessageView } from '../http/routes/views.js';
import { get } from './api.js';
import { choice } from './dialogs.js';
import { card, element, empty, field, form, hashOf, heading, link, paragraph, select, table } from './dom.js';
import { termsOf, textField, timeField } from './fields.js';
import { failureCard, go, type Page, type Visit } from './page.js';
import { patientSearch, showPatient } from './help-desk/patient-page.js';
import { outcomeBadge, time, UUID } from './wording.js';

const IS_PATIENT = "It is a patient's number";

export const searchPage: Page = async (visit) => {
  const { query } = visit;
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
  return [
    heading(
      'Messages',
      'Find a message by its patient or by any of its ids, and follow it from receipt to delivery.',
      visit.reload,
    ),
    patientSearch(visit),
    card(
      undefined,
      form(
        'Search',
        (values) => search(visit, termsOf(values)),
        textField('id', 'Message id', query),
        textField('event', 'Event', query),
        textField('source', 'Source', query),
        field('Outcome', outcomes),
        timeField('since', query),
        timeField('until', query),
      ),
    ),
    await resultsOf(query).catch((error: unknown) => failureCard(visit, error)),
  ];
};

async function resultsOf(query: URLSearchParams): Promise<HTMLElement> {
  const { messages, next } = await get<{ messages: MessageView[]; next: string | null }>('messages', query);
  const current = Object.fromEntries(query);
  const none =
    query.size > 0
      ? empty(
          'No message matches. Ids, events and sources must be given whole. A request that got 401, 429 or 503 is not stored. ',
          link('Clear the search', '/messages'),
        )
      : empty('No message has come yet.');
  const list = table<MessageView>(
    'Messages',
    [
      { title: 'Received', cell: ({ id, receivedAt }) => link(time(receivedAt), `/messages/${id}`) },
      { title: 'Outcome', cell: outcomeBadge },
      { title: 'Event', kind: 'wrap', cell: ({ event }) => event ?? '–' },
      { title: 'Source', kind: 'wrap', cell: ({ source }) => source || '–' },
      { title: 'Channel', cell: ({ channel }) => channel },
      {
        title: 'Header id',
        kind: 'wrap',
        cell: ({ messageId }) => element('code', {}, messageId?.slice(0, 64) ?? '–'),
      },
    ],
    messages,
  );
  const paging = [
    query.has('before') && link('Newest', '/messages', { ...current, before: null }),
    next !== null && link('Older', '/messages', { ...current, before: next }),
  ];
  return card(undefined, messages.length === 0 ? none : [list, element('div', { class: 'actions' }, paging)]);
}

/** The terms go into the address, so an id that could be a patient's number is asked about first. */
async function search(visit: Visit, terms: Record<string, string>): Promise<void> {
  const { id } = terms;
  if (id !== undefined && id !== visit.query.get('id') && !new RegExp(`^(urn:uuid:)?${UUID}$`, 'i').test(id)) {
    const question = [
      element('h2', {}, "Is this a patient's number?"),
      paragraph("A message id goes into the address and the history of this browser. A patient's number must not."),
    ];
    const chosen = await choice(question, ['It is a message id', IS_PATIENT]);
    if (chosen === undefined) return;
    if (chosen === IS_PATIENT) return showPatient(visit, id);
  }
  return go(visit, hashOf('/messages', terms));
}
