import type { DeliveryView, MessageDetailView, MessageView } from '../http/routes/views.js';
import { get, request } from './api.js';
import { discard, replay } from './delivery-actions.js';
import { badge, button, card, element, fill, heading, link, type Content, type Tone } from './dom.js';
import { erase } from './help-desk/erase-action.js';
import { issueList, markedSource } from './issue-views.js';
import type { Page } from './page.js';
import { reprocessMessage } from './help-desk/reprocess-actions.js';
import { sideBySide, V2_TYPE } from './v2-views.js';
import { counted, outcomeBadge, time, whyDead } from './wording.js';

interface Step {
  /** Missing for what has not happened yet. */
  at: string | null;
  tone: Tone;
  text: Content;
  action?: Content;
}

const MAX_DELIVERIES = 100;

export const messagePage: Page = async ({ id, reload }) => {
  const path = `messages/${encodeURIComponent(id)}`;
  const message = await get<MessageDetailView>(path);
  const { event, issues, deliveries, response, outcome, erasedAt } = message;
  const state = (['dead', 'delivered'] as const).find((own) => deliveries.some((delivery) => delivery.state === own));
  // A conversion's warnings say what was left out, so they must not be missed.
  const warnings =
    message.listener === null ? 0 : issues.filter(({ severity, waived }) => severity === 'warning' && !waived).length;
  const replayButton =
    state !== undefined &&
    message.hasBody &&
    button(state === 'dead' ? 'Replay its dead letters' : 'Deliver again', () =>
      replay(`${path}/replay`, { state }, reload),
    );
  const actions = element(
    'div',
    { class: 'actions' },
    replayButton,
    erasedAt === null && [
      outcome === 'rejected' && button('Reprocess', () => reprocessMessage(message.id)),
      button('Erase', () => erase({ ids: [message.id] }, reload)),
    ],
    link('Who has looked at this?', '/audit', { message: message.id }),
  );
  return [
    heading([
      event ?? 'Unreadable message',
      ' ',
      outcomeBadge(message),
      warnings > 0 && [' ', badge(counted(warnings, 'warning'), 'warn')],
      erasedAt !== null && [' ', badge('erased', 'muted')],
    ]),
    element(
      'div',
      { class: 'pair' },
      card('Timeline', timeline(message, reload), actions),
      card('Details', facts(message)),
    ),
    issues.length > 0 && card(counted(issues.length, 'issue'), issueList(issues)),
    card('Body', bodyOf(message, path)),
    response !== null &&
      card(
        'Response',
        element(
          'details',
          {},
          element('summary', {}, 'Show the response message'),
          element('pre', {}, JSON.stringify(response, null, 2)),
        ),
      ),
  ];
};

function facts({
  source,
  client,
  listener,
  channel,
  messageId,
  bundleId,
  id,
  traceId,
  bytes,
  contentType,
}: MessageDetailView): HTMLElement {
  const code = (text: string | null): Content => text !== null && element('code', {}, text);
  const rows: [string, Content][] = [
    ['Source', source !== '' && link(source, '/messages', { source })],
    ['Client', client],
    ['HL7 v2 listener', listener],
    ['Channel', channel],
    ['Header id', code(messageId)],
    ['Bundle id', code(bundleId)],
    ['Journal id', code(id)],
    ['Trace id', code(traceId)],
    [
      'Size',
      `${counted(bytes, 'byte')} of ${contentType === V2_TYPE ? 'HL7 v2' : contentType.endsWith('xml') ? 'XML' : 'JSON'}`,
    ],
  ];
  return element(
    'dl',
    {},
    rows.map(
      ([name, value]) => value !== null && value !== false && [element('dt', {}, name), element('dd', {}, value)],
    ),
  );
}

function timeline(message: MessageDetailView, reload: () => Promise<void>): HTMLElement {
  const { receivedAt, respondedAt, responseCode, replyDueAt, erasedAt, deliveries, related } = message;
  const steps: Step[] = [
    { at: receivedAt, ...arrivalOf(message) },
    ...deliveries
      .slice(0, MAX_DELIVERIES)
      .map((delivery) => ({ ...stepOf(delivery), action: discardButton(delivery, reload) })),
  ];
  if (deliveries.length > MAX_DELIVERIES)
    steps.push({ at: null, tone: 'muted', text: `${deliveries.length - MAX_DELIVERIES} more deliveries` });
  if (responseCode !== null)
    steps.push({ at: respondedAt, tone: responseCode === 'ok' ? 'good' : 'bad', text: `Response: ${responseCode}` });
  if (replyDueAt !== null)
    steps.push({ at: null, tone: 'warn', text: ["Awaiting the consumer's reply until ", time(replyDueAt)] });
  for (const other of related) {
    steps.push({
      at: other.receivedAt,
      tone: 'neutral',
      text: link(relationOf(other, message), `/messages/${other.id}`),
    });
  }
  if (erasedAt !== null) steps.push({ at: erasedAt, tone: 'neutral', text: 'Erased by an operator' });
  steps.sort((a, b) => (a.at ?? 'Z').localeCompare(b.at ?? 'Z'));
  const items = steps.map(({ at, tone, text, action }) =>
    element(
      'li',
      { class: tone },
      element('p', {}, text, action),
      at !== null && element('span', { class: 'muted' }, time(at, true)),
    ),
  );
  return element('ol', { class: 'timeline' }, items);
}

function relationOf(other: MessageView, { id }: MessageView): string {
  if (other.reprocessOf === id) return 'Reprocessed as a new message';
  return other.outcome === 'duplicate' ? 'Sent again' : 'A response to it came in';
}

function discardButton({ id, queue, state }: DeliveryView, reload: () => Promise<void>): Content {
  if (state !== 'pending' && state !== 'dead') return undefined;
  return button('Discard', () => discard({ id, state }, reload), { 'aria-label': `Discard the delivery to ${queue}` });
}

function arrivalOf({ outcome, duplicateOf, responseTo, reprocessOf }: MessageDetailView): Omit<Step, 'at'> {
  if (outcome === 'rejected') return { tone: 'bad', text: 'Received and refused; nothing was delivered' };
  if (duplicateOf !== null)
    return {
      tone: 'neutral',
      text: [
        'Received as a resend of ',
        link('an earlier message', `/messages/${duplicateOf}`),
        '; not delivered again',
      ],
    };
  return {
    tone: 'good',
    text: [
      reprocessOf === null
        ? 'Received and stored'
        : ['Reprocessed from ', link('a rejected message', `/messages/${reprocessOf}`), ' and stored'],
      responseTo !== null && [', as the response to ', link('its request', `/messages/${responseTo}`)],
    ],
  };
}

function stepOf(delivery: DeliveryView): Step {
  const { queue, state, settledAt, attempts, detail, resourceType } = delivery;
  const tries = attempts > 1 ? `, after ${attempts} tries` : '';
  if (state === 'delivered')
    return { at: settledAt, tone: 'good', text: `${resourceType} delivered to ${queue}${tries}` };
  if (state === 'discarded' && delivery.reason === null)
    return { at: settledAt, tone: 'neutral', text: `Discarded before it was delivered to ${queue}` };
  if (state === 'dead' || state === 'discarded')
    return {
      at: settledAt,
      tone: state === 'dead' ? 'bad' : 'neutral',
      text: `Dead letter on ${queue}${state === 'dead' ? '' : ', since discarded'}. ${whyDead(delivery)}${detail === undefined ? '' : `: ${detail}`}`,
    };
  const { outcome, reason } = delivery.tries.at(-1) ?? {};
  const hasFailed = outcome === 'retry' || outcome === 'unavailable';
  const failure = hasFailed ? `. Its last try failed${reason === undefined ? '' : `: ${reason}`}` : '';
  return {
    at: null,
    tone: 'warn',
    text: (state === 'leased' ? `Handed out on ${queue}` : `Waiting for ${queue}${tries}`) + failure,
  };
}

function bodyOf(
  { hasBody, duplicateOf, erasedAt, issues, listener, contentType }: MessageDetailView,
  path: string,
): HTMLElement {
  const holder = element('div');
  const read = async (part: string): Promise<string> => (await request(`${path}/${part}`)).text();
  const show = async (): Promise<void> => {
    const body = await read('body');
    if (contentType === V2_TYPE) fill(holder, sideBySide(body, undefined));
    else
      fill(holder, listener === null ? markedSource(body, issues) : sideBySide(await read('original?as=text'), body));
  };
  if (erasedAt !== null)
    fill(
      holder,
      element(
        'p',
        { class: 'muted' },
        'The message was erased at ',
        time(erasedAt),
        '. Only its ids and the audit trail remain.',
      ),
    );
  else if (!hasBody && duplicateOf === null)
    fill(holder, element('p', { class: 'muted' }, 'The body is past its retention.'));
  else
    fill(
      holder,
      element('p', { class: 'muted' }, 'It holds patient data, so each viewing is recorded in the audit trail.'),
      element('div', { class: 'actions' }, button('Show the body', show)),
    );
  return holder;
}
