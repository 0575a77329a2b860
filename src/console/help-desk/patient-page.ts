import type { SearchView } from '../../http/routes/help-desk-views.js';
import type { DeliveryView } from '../../http/routes/views.js';
import { post } from '../api.js';
import { badge, button, card, element, empty, field, form, hashOf, heading, link } from '../dom.js';
import type { Content, Tone } from '../dom.js';
import { erase } from './erase-action.js';
import { patientInput } from '../fields.js';
import { indexingNotice } from '../indexing-notice.js';
import { go, type Page, type Visit } from '../page.js';
import { counted, outcomeBadge, time } from '../wording.js';

type Found = SearchView['messages'][number];

const MAX_DELIVERIES = 20;
const LARGEST_PAGE = 500;

const STATES: Record<DeliveryView['state'], [string, Tone]> = {
  waiting: ['waiting', 'warn'],
  pending: ['waiting', 'warn'],
  leased: ['with a consumer', 'warn'],
  delivered: ['delivered', 'good'],
  dead: ['dead letter', 'bad'],
  discarded: ['discarded', 'neutral'],
};

export const patientPage: Page = async (visit) => {
  const { id: handle, query, patients, reload } = visit;
  const patient = patients.patientOf(handle);
  const top = [
    heading('Patient', 'All that the gateway has received for one patient, with the newest message first.'),
    patientSearch(visit, patient),
  ];
  if (patient === undefined) return [top, handle !== '' && card(undefined, forgottenPatient())];

  const before = query.get('before') ?? undefined;
  const { messages, next, indexing } = await post<SearchView>('messages/search', { patient, before });
  const path = `/patient/${handle}`;
  const paging = element(
    'div',
    { class: 'actions' },
    before !== undefined && link('Newest', path),
    next !== null && link('Older', path, { before: next }),
  );
  const actions = element(
    'div',
    { class: 'actions above' },
    link('Who has looked at this?', `/audit/${handle}`),
    messages.length > 0 &&
      button("Erase this patient's messages", async () => erase({ ...(await allOf(patient)), patient }, reload)),
  );
  const isWhole = before === undefined && next === null;
  return [
    top,
    indexingNotice(indexing),
    messages.length === 0
      ? card(undefined, actions, empty('No stored message names this patient. The number must be given whole.'))
      : card(
          `${counted(messages.length, 'message')}${isWhole ? '' : ' on this page'}`,
          actions,
          element('ol', { class: 'timeline' }, messages.map(entryOf)),
          !isWhole && paging,
        ),
  ];
};

export function patientSearch(visit: Visit, patient?: string): HTMLElement {
  const input = patientInput(patient, true);
  return card(
    undefined,
    form('Find the patient', () => showPatient(visit, input.value), field("Patient's number", input)),
    element(
      'p',
      { class: 'muted' },
      'Give the number alone, or as SYSTEM|NUMBER. It is kept out of the address and the history of this browser.',
    ),
  );
}

export function showPatient(visit: Visit, patient: string): Promise<void> {
  return go(visit, hashOf(`/patient/${visit.patients.handleOf(patient.trim())}`));
}

export function forgottenPatient(): HTMLElement {
  return empty("The patient's number is not kept in a link, or after a reload. Type it again.");
}

async function allOf(patient: string): Promise<{ ids: string[]; indexing: SearchView['indexing'] }> {
  const search = (before?: string): Promise<SearchView> =>
    post<SearchView>('messages/search', { patient, before, limit: LARGEST_PAGE });
  let page = await search();
  const { indexing } = page;
  const ids = page.messages.map(({ id }) => id);
  while (page.next !== null) {
    page = await search(page.next);
    ids.push(...page.messages.map(({ id }) => id));
  }
  return { ids, indexing };
}

function entryOf(message: Found): HTMLElement {
  const { id, event, receivedAt, source, channel, reprocessOf, deliveries } = message;
  const shown = deliveries
    .slice(0, MAX_DELIVERIES)
    .map(({ queue, state }) => [`Delivery to ${queue} `, badge(...STATES[state])]);
  const lines: Content[] =
    deliveries.length > MAX_DELIVERIES ? [...shown, `${deliveries.length - MAX_DELIVERIES} more deliveries`] : shown;
  return element(
    'li',
    { class: toneOf(message) },
    element(
      'p',
      {},
      [link(event ?? 'Unreadable message', `/messages/${id}`), ' ', outcomeBadge(message)],
      reprocessOf !== null && [' ', badge('reprocessed', 'neutral')],
    ),
    element('span', { class: 'muted' }, time(receivedAt), source !== '' && ` from ${source}`, ` on ${channel}`),
    lines.length > 0 &&
      element(
        'ul',
        { class: 'deliveries', 'aria-label': 'Deliveries' },
        lines.map((line) => element('li', {}, line)),
      ),
  );
}

function toneOf({ outcome, deliveries }: Found): Tone {
  const tones = deliveries.map(({ state }) => STATES[state][1]);
  if (outcome === 'rejected' || tones.includes('bad')) return 'bad';
  if (outcome === 'duplicate') return 'neutral';
  return tones.includes('warn') ? 'warn' : 'good';
}
