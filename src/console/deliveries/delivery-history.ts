// A delivery on its message's page: how it stands, and what has happened to it.
import type { MessageDetailView } from '../../http/routes/views.js';
import { badge, button, element, paragraph, type Content } from '../dom.js';
import { stateOfDelivery, time, whyDead } from '../wording.js';
import { discard } from './delivery-actions.js';

type Delivery = MessageDetailView['deliveries'][number];
type Try = Delivery['tries'][number];

/** The journal keeps so many tries of a delivery. */
const MAX_TRIES = 20;

const TRIES: Record<Try['outcome'], string> = {
  done: 'Confirmed as done',
  retry: 'A try failed',
  unavailable: "The consumer's side was down",
  rejected: 'It became a dead letter',
  replayed: 'Replayed by an operator',
};

export function deliveryItem(delivery: Delivery, reload: () => Promise<void>): HTMLElement {
  const { id, queue, state, resourceType } = delivery;
  const [words, tone] = stateOfDelivery(delivery);
  const undone = state === 'dead' ? 'dead' : state === 'pending' ? 'pending' : undefined;
  const label = { 'aria-label': `Discard the delivery to ${queue}` };
  return element(
    'li',
    { class: tone, 'data-key': id },
    paragraph([
      `${resourceType} to ${queue} `,
      badge(words, tone),
      undone !== undefined && button('Discard', () => discard({ id, state: undone }, reload), label),
    ]),
    explanationOf(delivery),
    element('ol', { class: 'history', 'aria-label': `History of the delivery to ${queue}` }, historyOf(delivery)),
  );
}

function explanationOf(delivery: Delivery): Content {
  const { state, confirmedBy, reason, detail } = delivery;
  if (reason !== null && (state === 'dead' || state === 'discarded'))
    return paragraph(`${whyDead(delivery)}${detail === undefined ? '' : `: ${detail}`}`);
  if (state === 'waiting') return paragraph('It goes out when there is a response.');
  if (state === 'leased') return paragraph('It is in RabbitMQ or with a consumer, and has no outcome yet.');
  if (state !== 'delivered' || confirmedBy === 'consumer') return undefined;
  return paragraph('The gateway has not been told whether a consumer has handled it.');
}

function historyOf({ state, tries, replays, queuedAt, settledAt, confirmedBy, discarded }: Delivery): Content {
  const line = (at: string | null, text: string): HTMLElement =>
    element('li', {}, at !== null && [element('span', { class: 'muted' }, time(at)), ' '], text);
  return [
    // A replay gives it a new time of queuing.
    replays === 0 && line(queuedAt, 'Queued'),
    tries.length === MAX_TRIES && line(null, `Only the latest ${MAX_TRIES} entries are kept.`),
    tries.map(({ at, outcome, reason }) => line(at, `${TRIES[outcome]}${reason === undefined ? '' : `: ${reason}`}`)),
    confirmedBy === 'broker' && line(settledAt, 'RabbitMQ took it'),
    state === 'delivered' && confirmedBy === null && line(settledAt, 'It left the journal'),
    state === 'discarded' &&
      (discarded === undefined
        ? line(null, 'Discarded. If an operator did that, the audit trail may say who.')
        : line(discarded.at, describeDiscard(discarded))),
  ];
}

function describeDiscard({ client, tokenSubject, reason }: NonNullable<Delivery['discarded']>): string {
  return `Discarded by ${client ?? 'an operator'}${tokenSubject === null ? '' : ` (${tokenSubject})`}: ${reason ?? ''}`;
}
