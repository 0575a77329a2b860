import type { SearchView } from '../../http/routes/help-desk-views.js';
import type { DeliveryView } from '../../http/routes/views.js';
import { post } from '../api.js';
import { badge, button, card, element, empty, field, form, hashOf, heading, inform, link, paragraph } from '../dom.js';
import type { Content, Tone } from '../dom.js';
import { erase } from './erase-action.js';
import { kindsCard, mergedCard } from './patient-numbers.js';
import type { PatientChoice } from '../patient-handles.js';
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
  const chosen = patients.patientOf(handle);
  const top = [
    heading('Patient', 'All that the gateway has received for one patient, with the newest message first.'),
    patientSearch(visit, chosen?.patient),
  ];
  if (chosen === undefined) return [top, handle !== '' && card(undefined, forgottenPatient())];

  const before = query.get('before') ?? undefined;
  const found = await post<SearchView>('messages/search', { ...chosen, before });
  const { messages, next, indexing } = found;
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
    messages.length > 0 && button("Erase this patient's messages", () => eraseAll(chosen, reload)),
  );
  const isWhole = before === undefined && next === null;
  return [
    top,
    indexingNotice(indexing),
    kindsCard(found, chosen, patients),
    mergedCard(found, patients),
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
  return go(visit, hashOf(`/patient/${visit.patients.handleOf({ patient: patient.trim() })}`));
}

export function forgottenPatient(): HTMLElement {
  return empty("The patient's number is not kept in a link, or after a reload. Type it again.");
}

async function eraseAll(chosen: PatientChoice, reload: () => Promise<void>): Promise<void> {
  const search = (before?: string): Promise<SearchView> =>
    post<SearchView>('messages/search', { ...chosen, before, limit: LARGEST_PAGE });
  let page = await search();
  const { indexing, identifiers, merged } = page;
  if (chosen.kind === undefined && identifiers.length > 1) {
    await inform([
      element('h2', {}, 'Choose a kind of number first'),
      paragraph(
        `This number is of ${identifiers.length} kinds, so it may belong to different people. Nothing was erased.`,
      ),
    ]);
    return reload();
  }
  const ids = page.messages.map(({ id }) => id);
  while (page.next !== null) {
    page = await search(page.next);
    ids.push(...page.messages.map(({ id }) => id));
  }
  return erase({ ids, chosen, indexing, merged }, reload);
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
