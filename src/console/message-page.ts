import type { MessageDetailView, MessageView } from '../http/routes/views.js';
import { get, request } from './api.js';
import { replay } from './deliveries/delivery-actions.js';
import { deliveryItem } from './deliveries/delivery-history.js';
import { badge, button, card, element, fill, heading, link, paragraph, type Content, type Tone } from './dom.js';
import { erase } from './help-desk/erase-action.js';
import { reprocessMessage } from './help-desk/reprocess-actions.js';
import { issueList, markedSource } from './issue-views.js';
import type { Page } from './page.js';
import { sideBySide, V2_TYPE } from './v2-views.js';
import { counted, outcomeBadge, successorLink, time } from './wording.js';

interface Step {
  /** Missing for what has not happened yet. */
  at: string | null;
  tone: Tone;
  text: Content;
}

const MAX_DELIVERIES = 100;
/** The API gives no more. */
const MAX_RELATED = 100;

export const messagePage: Page = async ({ id, reload }) => {
  const path = `messages/${encodeURIComponent(id)}`;
  const message = await get<MessageDetailView>(path);
  const { event, issues, deliveries, response, erasedAt } = message;
  // A conversion's warnings say what was left out, so they must not be missed.
  const warnings =
    message.listener === null ? 0 : issues.filter(({ severity, waived }) => severity === 'warning' && !waived).length;
  const dead = deliveries.filter(({ state }) => state === 'dead').length;
  const title = [
    event ?? 'Unreadable message',
    ' ',
    outcomeBadge(message),
    dead > 0 && [' ', badge(counted(dead, 'dead letter'), 'bad')],
    warnings > 0 && [' ', badge(counted(warnings, 'warning'), 'warn')],
    erasedAt !== null && [' ', badge('erased', 'muted')],
  ];
  return [
    heading(title, undefined, reload),
    element(
      'div',
      { class: 'pair' },
      card('Timeline', timeline(message), actionsOf(message, path, reload)),
      card('Details', facts(message)),
    ),
    deliveries.length > 0 &&
      card(
        counted(deliveries.length, 'delivery', 'deliveries'),
        element(
          'ol',
          { class: 'timeline' },
          deliveries.slice(0, MAX_DELIVERIES).map((delivery) => deliveryItem(delivery, reload)),
        ),
        deliveries.length > MAX_DELIVERIES && paragraph(`These are the first ${MAX_DELIVERIES}.`, 'muted'),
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

function actionsOf(message: MessageDetailView, path: string, reload: () => Promise<void>): HTMLElement {
  const { id, refusedFor, successor, deliveries, hasBody, bodyKept, erasedAt } = message;
  const isReprocessable = refusedFor === 'content' && successor === null && hasBody && bodyKept === 'whole';
  const state = (['dead', 'delivered'] as const).find((own) => deliveries.some((delivery) => delivery.state === own));
  const replayText = state === 'dead' ? 'Replay its dead letters' : 'Deliver again';
  return element(
    'div',
    { class: 'actions' },
    state !== undefined && hasBody && button(replayText, () => replay(`${path}/replay`, { state }, reload)),
    isReprocessable && button('Reprocess', () => reprocessMessage(id, reload)),
    erasedAt === null && button('Erase', () => erase({ ids: [id] }, reload)),
    link('Who has looked at this?', '/audit', { message: id }),
  );
}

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
      bytes > 0 &&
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

function timeline(message: MessageDetailView): HTMLElement {
  const { id, receivedAt, respondedAt, responseCode, replyDueAt, erasedAt, related, successor } = message;
  const steps: Step[] = [{ at: receivedAt, ...arrivalOf(message) }];
  if (responseCode !== null)
    steps.push({ at: respondedAt, tone: responseCode === 'ok' ? 'good' : 'bad', text: `Response: ${responseCode}` });
  if (replyDueAt !== null)
    steps.push({ at: null, tone: 'warn', text: ["Awaiting the consumer's reply until ", time(replyDueAt)] });
  if (successor !== null) steps.push({ at: successor.receivedAt, tone: 'good', text: successorLink(successor) });
  // What a reprocess made of it is its successor.
  for (const other of related.filter(({ reprocessOf }) => reprocessOf !== id))
    steps.push({ at: other.receivedAt, tone: 'neutral', text: link(relationOf(other), `/messages/${other.id}`) });
  if (related.length === MAX_RELATED)
    steps.push({ at: null, tone: 'muted', text: `Only the first ${MAX_RELATED} resends and responses are listed` });
  if (erasedAt !== null) steps.push({ at: erasedAt, tone: 'neutral', text: 'Erased by an operator' });
  steps.sort((a, b) => (a.at ?? 'Z').localeCompare(b.at ?? 'Z'));
  const items = steps.map(({ at, tone, text }) =>
    element('li', { class: tone }, paragraph(text), at !== null && element('span', { class: 'muted' }, time(at, true))),
  );
  return element('ol', { class: 'timeline' }, items);
}

function relationOf({ outcome, reprocessOf }: MessageView): string {
  if (outcome !== 'duplicate') return 'A response to it came in';
  return reprocessOf === null ? 'Sent again' : 'A rejected copy was reprocessed, and not delivered again';
}

function arrivalOf({ outcome, duplicateOf, responseTo, reprocessOf, deliveries }: MessageDetailView): Omit<Step, 'at'> {
  const how =
    reprocessOf === null ? 'Received' : ['Reprocessed from ', link('a rejected message', `/messages/${reprocessOf}`)];
  if (outcome === 'rejected') return { tone: 'bad', text: 'Received and refused; nothing was delivered' };
  if (duplicateOf !== null)
    return {
      tone: 'neutral',
      text: [how, ' as a repeat of ', link('an earlier message', `/messages/${duplicateOf}`), '; not delivered again'],
    };
  return {
    tone: 'good',
    text: [
      [how, ' and stored'],
      responseTo !== null && [', as the response to ', link('its request', `/messages/${responseTo}`)],
      deliveries.length === 0 && '; it went to no queue',
    ],
  };
}

function bodyOf(message: MessageDetailView, path: string): Content {
  const { hasBody, bodyKept, duplicateOf, erasedAt, issues, listener, contentType, bytes } = message;
  if (erasedAt !== null)
    return paragraph(
      ['The message was erased at ', time(erasedAt), '. Only its ids and the audit trail remain.'],
      'muted',
    );
  if (bodyKept === 'none')
    return paragraph(
      `The body was not kept, because ${bytes === 0 ? 'it was not read' : 'its client may not send it'}.`,
      'muted',
    );
  if (!hasBody && duplicateOf === null) return paragraph('The body is past its retention.', 'muted');

  const read = async (part: string): Promise<string> => (await request(`${path}/${part}`)).text();
  const show = async (): Promise<void> => {
    const body = await read('body');
    if (contentType === V2_TYPE) fill(holder, sideBySide(body, undefined));
    else if (listener === null || bodyKept === 'start') fill(holder, markedSource(body, issues));
    else fill(holder, sideBySide(await read('original?as=text'), body));
  };
  const holder = element(
    'div',
    {},
    paragraph('It holds patient data, so each viewing is recorded in the audit trail.', 'muted'),
    element('div', { class: 'actions' }, button('Show the body', show)),
  );
  const cut = 'The body was too large to keep whole. Only its start is kept, so it cannot be reprocessed.';
  return [bodyKept === 'start' && paragraph(cut, 'warn'), holder];
}
