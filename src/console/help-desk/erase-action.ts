// Erasing, after the operator has seen what goes and what else those messages hold.
import type { EraseView, SearchView } from '../../http/routes/help-desk-views.js';
import { post } from '../api.js';
import { badge, choice, element, inform, link, notify, paragraph, type Content } from '../dom.js';
import { reasonField } from '../fields.js';
import { indexingNotice } from '../indexing-notice.js';
import { counted, outcomeBadge, time } from '../wording.js';

interface Selection {
  ids: string[];
  /** Whose messages they are, when they were found by patient. */
  patient?: string;
  indexing?: SearchView['indexing'];
}

type Plan = Pick<EraseView, 'messages' | 'copies' | 'mayBeInBroker'>;
type Planned = Plan['messages'][number];

const BATCH = 500;
const MAX_PLAIN_LISTED = 100;
const INCLUDE_COPIES = 'Include the copies';

export async function erase(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const plan = await planOf(selection.ids);
  const { messages, copies } = plan;
  if (messages.length === 0) return inform(paragraph('There is nothing left to erase.'));
  const total = counted(messages.length, 'message');
  const details = [
    indexingNotice(selection.indexing ?? null),
    warningsOf(plan, selection),
    listOf(messages, selection),
  ];
  const blocked = messages.filter(({ obstacle }) => obstacle !== null).length;
  if (blocked > 0) {
    return inform([
      element('h2', {}, 'Nothing can be erased yet'),
      paragraph(`Something is in the way for ${blocked.toLocaleString()} of ${total}. Open each one to put it right.`),
      details,
    ]);
  }

  const reason = reasonField();
  const question = [
    element('h2', {}, `Erase ${total}?`),
    paragraph(
      'The bodies, responses, issues and patient keys are removed, and this cannot be undone. ' +
        'The ids and the audit trail stay, so that a resend is not delivered again.',
    ),
    details,
    reason.label,
  ];
  const choices = [...(copies.length > 0 ? [INCLUDE_COPIES] : []), `Erase ${total}`];
  const chosen = await choice(question, choices, reason.input);
  if (chosen === undefined) return;
  if (chosen === INCLUDE_COPIES) return erase({ ...selection, ids: [...selection.ids, ...copies] }, reload);
  if (
    await carryOut(
      messages.map(({ id }) => id),
      reason.input.value,
    )
  )
    notify(`Erased ${total}.`);
  await reload();
}

async function planOf(ids: string[]): Promise<Plan> {
  const parts: EraseView[] = [];
  for (let at = 0; at < ids.length; at += BATCH)
    parts.push(await post<EraseView>('erase', { ids: ids.slice(at, at + BATCH), dryRun: true }));
  // A resend stands for its original, which another batch may name too.
  const selected = new Map(parts.flatMap(({ messages }) => messages).map((message) => [message.id, message]));
  return {
    messages: [...selected.values()],
    // What is a copy for one batch may be selected in another.
    copies: [...new Set(parts.flatMap(({ copies }) => copies))].filter((id) => !selected.has(id)),
    mayBeInBroker: parts.reduce((sum, { mayBeInBroker }) => sum + mayBeInBroker, 0),
  };
}

/** Gives whether all were erased. A retry is offered here because what is half erased can no longer be found by patient. */
async function carryOut(ids: string[], reason: string): Promise<boolean> {
  let done = 0;
  while (done < ids.length) {
    try {
      await post<EraseView>('erase', { ids: ids.slice(done, done + BATCH), reason });
      done += BATCH;
    } catch (error) {
      const question = [
        element('h2', {}, 'Erasing did not finish'),
        paragraph(['It is complete for ', done, ` of ${counted(ids.length, 'message')}.`]),
        paragraph((error as Error).message, 'bad'),
      ];
      if ((await choice(question, ['Try again'])) === undefined) return false;
    }
  }
  return true;
}

function warningsOf({ messages, copies, mayBeInBroker }: Plan, { patient }: Selection): Content {
  const shared = messages.filter((message) => namesAnother(message, patient)).length;
  const identifiers = messages.flatMap(({ patients }) => patients.flatMap((own) => own.identifiers));
  const matching = new Set(identifiers.filter((identifier) => isAskedFor(identifier, patient)));
  const warnings: Content[] = [
    shared > 0 &&
      `${counted(shared, 'message names', 'messages name')} ${patient === undefined ? 'more than one' : 'another'} patient, ` +
        "as a merge does. A message is erased whole, with every patient's data in it.",
    matching.size > 1 &&
      `This number is used in ${matching.size} systems, so it may belong to different people. ` +
        'To erase only one of them, search for SYSTEM|NUMBER.',
    copies.length > 0 && [
      `A reprocess left the same body in ${counted(copies.length, 'other message')}, which would stay: `,
      copies.map((id, at) => [at > 0 && ', ', link(`copy ${at + 1}`, `/messages/${id}`)]),
      '.',
    ],
    mayBeInBroker > 0 &&
      `RabbitMQ may still hold ${counted(mayBeInBroker, 'delivery', 'deliveries')}. Erasing does not reach into RabbitMQ.`,
  ];
  return warnings.map((warning) => warning !== false && paragraph(warning, 'warn'));
}

/** An identifier is SYSTEM|VALUE; the operator gave that, or the value alone. */
function isAskedFor(identifier: string, patient: string | undefined): boolean {
  const tidy = (text: string): string => text.trim().replace(/\s*\|\s*/, '|');
  const whole = tidy(identifier);
  return patient !== undefined && [whole, whole.slice(whole.indexOf('|') + 1)].includes(tidy(patient));
}

function namesAnother({ patients }: Planned, patient: string | undefined): boolean {
  if (patients.length > 1) return patient === undefined || patients.some((own) => isAnother(own, patient));
  return patients.some((own) => own.identifiers.length > 0 && isAnother(own, patient));
}

function isAnother({ identifiers }: Planned['patients'][number], patient: string | undefined): boolean {
  return patient !== undefined && !identifiers.some((identifier) => isAskedFor(identifier, patient));
}

/** Those that need a look come first, and none of them is left out. */
function listOf(messages: Planned[], { patient }: Selection): HTMLElement {
  const blocked = messages.filter(({ obstacle }) => obstacle !== null);
  const free = messages.filter(({ obstacle }) => obstacle === null);
  const shared = free.filter((message) => namesAnother(message, patient));
  const plain = free.filter((message) => !namesAnother(message, patient));
  const listed = [...blocked, ...shared, ...plain.slice(0, MAX_PLAIN_LISTED)];
  const rest = messages.length - listed.length;
  return element(
    'ul',
    { class: 'issues plan', tabindex: 0, 'aria-label': 'Messages to erase' },
    listed.map((message) => itemOf(message, patient)),
    rest > 0 && element('li', {}, `The list leaves out ${counted(rest, 'more message')} of this patient alone.`),
  );
}

function itemOf(message: Planned, patient: string | undefined): HTMLElement {
  const { id, event, receivedAt, patients, resources, obstacle } = message;
  const isShared = namesAnother(message, patient);
  const held = Object.entries(resources).map(([type, count]) => `${count} ${type}`);
  return element(
    'li',
    {},
    paragraph([link(time(receivedAt), `/messages/${id}`), ` ${event ?? 'Unreadable message'} `, outcomeBadge(message)]),
    patients.map((own) =>
      paragraph([
        'Patient ',
        own.identifiers.length === 0 ? 'with no identifier' : element('code', {}, own.identifiers.join(', ')),
        isShared && isAnother(own, patient) && [' ', badge('another patient', 'warn')],
      ]),
    ),
    held.length > 0 && paragraph(`It holds ${held.join(', ')}.`, 'muted'),
    obstacle !== null && paragraph(obstacle, 'bad'),
  );
}
