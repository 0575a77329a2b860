// Erasing, after the operator has seen what goes and what else those messages hold.
import type { EraseView, SearchView } from '../../http/routes/help-desk-views.js';
import { post } from '../api.js';
import { badge, choice, element, inform, link, notify, paragraph, type Content } from '../dom.js';
import { reasonField } from '../fields.js';
import { indexingNotice } from '../indexing-notice.js';
import type { PatientChoice } from '../patient-handles.js';
import { counted, outcomeBadge, time } from '../wording.js';

interface Selection {
  ids: string[];
  /** Whose messages they are, when they were found by patient. */
  chosen?: PatientChoice;
  merged?: SearchView['merged'];
  indexing?: SearchView['indexing'];
}

type Plan = Pick<EraseView, 'messages' | 'copies' | 'differing' | 'mayBeInBroker' | 'auditRecords'>;
type Planned = Plan['messages'][number];

const BATCH = 500;
const MAX_PLAIN_LISTED = 100;
const INCLUDE_COPIES = 'Include the copies';

export async function erase(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const plan = await planOf(selection);
  const { messages, copies } = plan;
  if (messages.length === 0) return inform(paragraph('There is nothing left to erase.'));
  const total = counted(messages.length, 'message');
  const details = [indexingNotice(selection.indexing ?? null), warningsOf(plan, selection), listOf(messages)];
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
    paragraph(
      'Erasing does not reach consumers, backups, messages that name the patient by another number or in free text, ' +
        'or bodies that could not be read.',
    ),
    paragraph(
      `The audit trail has ${counted(plan.auditRecords, 'record')} of these messages. ` +
        'Afterwards it finds them only by message, and not by any patient in them.',
    ),
    reason.label,
  ];
  const choices = [...(copies.length > 0 ? [INCLUDE_COPIES] : []), `Erase ${total}`];
  const chosen = await choice(question, choices, reason.input);
  if (chosen === undefined) return;
  if (chosen === INCLUDE_COPIES) return erase({ ...selection, ids: [...selection.ids, ...copies] }, reload);
  const ids = messages.map(({ id }) => id);
  const left = await carryOut({ ...selection, ids }, reason.input.value);
  // A reprocess may have made one while the question was open.
  const newCopies = left?.filter((id) => !copies.includes(id) && !ids.includes(id)) ?? [];
  if (newCopies.length > 0)
    await inform([element('h2', {}, `Erased ${total}`), paragraph(copiesWarning(newCopies), 'warn')]);
  else if (left !== undefined) notify(`Erased ${total}.`);
  await reload();
}

async function planOf({ ids, chosen }: Selection): Promise<Plan> {
  const parts: EraseView[] = [];
  for (let at = 0; at < ids.length; at += BATCH)
    parts.push(await post<EraseView>('erase', { ...chosen, ids: ids.slice(at, at + BATCH), dryRun: true }));
  // A resend stands for its original, which another batch may name too.
  const selected = new Map(parts.flatMap(({ messages }) => messages).map((message) => [message.id, message]));
  return {
    messages: [...selected.values()],
    // What is a copy for one batch may be selected in another.
    copies: [...new Set(parts.flatMap(({ copies }) => copies))].filter((id) => !selected.has(id)),
    differing: [...new Set(parts.flatMap(({ differing }) => differing))],
    mayBeInBroker: parts.reduce((sum, { mayBeInBroker }) => sum + mayBeInBroker, 0),
    auditRecords: parts.reduce((sum, { auditRecords }) => sum + auditRecords, 0),
  };
}

/**
 * Gives the copies that stay, or nothing if it did not finish. A retry is offered here because what is half erased can no
 * longer be found by patient.
 */
async function carryOut({ ids, chosen }: Selection, reason: string): Promise<string[] | undefined> {
  const copies: string[] = [];
  let done = 0;
  while (done < ids.length) {
    try {
      const batch = await post<EraseView>('erase', { ...chosen, ids: ids.slice(done, done + BATCH), reason });
      copies.push(...batch.copies);
      done += BATCH;
    } catch (error) {
      const question = [
        element('h2', {}, 'Erasing did not finish'),
        paragraph(['It is complete for ', done, ` of ${counted(ids.length, 'message')}.`]),
        paragraph((error as Error).message, 'bad'),
      ];
      if ((await choice(question, ['Try again'])) === undefined) return undefined;
    }
  }
  return copies;
}

function warningsOf({ messages, copies, differing, mayBeInBroker }: Plan, { chosen, merged = [] }: Selection): Content {
  const shared = messages.filter(namesAnother).length;
  const unread = messages.filter(({ mayNameOthers }) => mayNameOthers).length;
  const warnings: Content[] = [
    differing.length > 0 &&
      `Several records have this number, and may be different people. They differ in: ${differing.join(', ')}.`,
    shared > 0 &&
      `${counted(shared, 'message names', 'messages name')} ${chosen === undefined ? 'more than one' : 'another'} patient, ` +
        "as a merge or a reply to a search does. A message is erased whole, with every patient's data in it.",
    unread > 0 && `${counted(unread, 'message')} cannot be read whole, and may name patients that are not listed.`,
    merged.length > 0 &&
      `A merge joined this patient to ${merged.map(({ identifier }) => identifier).join(', ')}. ` +
        'Messages with only those numbers would stay. Note them now, as the merge is erased too.',
    copies.length > 0 && copiesWarning(copies),
    mayBeInBroker > 0 &&
      `RabbitMQ may still hold ${counted(mayBeInBroker, 'delivery', 'deliveries')}. Erasing does not reach into RabbitMQ.`,
  ];
  return warnings.map((warning) => warning !== false && paragraph(warning, 'warn'));
}

function copiesWarning(copies: string[]): Content {
  return [
    `A reprocess left the same body in ${counted(copies.length, 'other message')}, which this does not erase: `,
    copies.map((id, at) => [at > 0 && ', ', link(`copy ${at + 1}`, `/messages/${id}`)]),
    '.',
  ];
}

function namesAnother({ patients, patientCount }: Planned): boolean {
  return patients.some(({ isOther }) => isOther ?? patientCount > 1);
}

/** Those that need a look come first, and none of them is left out. */
function listOf(messages: Planned[]): HTMLElement {
  const blocked = messages.filter(({ obstacle }) => obstacle !== null);
  const free = messages.filter(({ obstacle }) => obstacle === null);
  const isShared = (message: Planned): boolean => namesAnother(message) || message.mayNameOthers;
  const plain = free.filter((message) => !isShared(message));
  const listed = [...blocked, ...free.filter(isShared), ...plain.slice(0, MAX_PLAIN_LISTED)];
  const rest = messages.length - listed.length;
  return element(
    'ul',
    { class: 'issues plan', tabindex: 0, 'aria-label': 'Messages to erase' },
    listed.map(itemOf),
    rest > 0 && element('li', {}, `The list leaves out ${counted(rest, 'more message')} of this patient alone.`),
  );
}

function itemOf(message: Planned): HTMLElement {
  const { id, event, receivedAt, patients, resources, mayNameOthers, obstacle } = message;
  const held = Object.entries(resources).map(([type, count]) => `${count} ${type}`);
  return element(
    'li',
    {},
    paragraph([link(time(receivedAt), `/messages/${id}`), ` ${event ?? 'Unreadable message'} `, outcomeBadge(message)]),
    patients.map(lineOfPatient),
    mayNameOthers && paragraph('It cannot be read whole, and may name others.', 'warn'),
    held.length > 0 && paragraph(`It holds ${held.join(', ')}.`, 'muted'),
    obstacle !== null && paragraph(obstacle, 'bad'),
  );
}

function lineOfPatient({ identifiers, labels, name, isInReply, isOther }: Planned['patients'][number]): HTMLElement {
  // A system says what a number is. With none, the label must.
  const numbers = identifiers.map((text, at) =>
    text.startsWith('|') ? `${text.slice(1)} (${labels[at] ?? ''})` : text,
  );
  return paragraph([
    isInReply ? 'In the reply: patient ' : 'Patient ',
    name !== null && `${name}, `,
    numbers.length === 0 ? 'with no identifier' : element('code', {}, numbers.join(', ')),
    isOther === true && [' ', badge('another patient', 'warn')],
  ]);
}
