// Erasing, after the operator has seen what goes and what else those messages hold.
import type { EraseView, SearchView } from '../../http/routes/help-desk-views.js';
import { ApiError, post } from '../api.js';
import { confirmAct, inform, whileChecking, type Act } from '../dialogs.js';
import { badge, element, link, paragraph, type Content } from '../dom.js';
import { reasonField } from '../fields.js';
import { indexingNotice } from '../indexing-notice.js';
import type { PatientChoice } from '../patient-handles.js';
import { counted, outcomeBadge, sum, time, uncountedNote } from '../wording.js';

interface Selection {
  ids: string[];
  /** Whose messages they are, when they were found by patient. */
  chosen?: PatientChoice;
  merged?: SearchView['merged'];
  indexing?: SearchView['indexing'];
  /** What was typed in an earlier question. */
  reason?: string;
}

type Plan = Pick<EraseView, 'messages' | 'copies' | 'differing' | 'mayBeInBroker' | 'auditRecords'> & {
  /** Each with the preview of its own dry run. */
  batches: { ids: string[]; preview?: string }[];
};
type Planned = Plan['messages'][number];

const BATCH = 500;
const MAX_PLAIN_LISTED = 100;

export async function erase(selection: Selection, reload: () => Promise<void>): Promise<void> {
  const plan = await whileChecking(planOf(selection));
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
  reason.input.value = selection.reason ?? '';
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
  const acts: Record<string, Act> = {};
  let includesCopies = false as boolean;
  if (copies.length > 0)
    acts['Include the copies'] = () => {
      includesCopies = true;
      return Promise.resolve(undefined);
    };
  const results: EraseView[] = [];
  acts[`Erase ${total}`] = async () => {
    await carryOut(plan, { ...selection.chosen, reason: reason.input.value }, results);
    return [reportOf(plan, results), await remainderOf(selection)];
  };
  await confirmAct(question, acts, reload);
  if (includesCopies)
    await erase({ ...selection, ids: [...selection.ids, ...copies], reason: reason.input.value }, reload);
}

async function planOf({ ids, chosen }: Selection): Promise<Plan> {
  const parts: EraseView[] = [];
  const batches: Plan['batches'] = [];
  for (let at = 0; at < ids.length; at += BATCH) {
    const batch = ids.slice(at, at + BATCH);
    const part = await post<EraseView>('erase', { ...chosen, ids: batch, dryRun: true });
    parts.push(part);
    batches.push({ ids: batch, preview: part.preview });
  }
  // A resend stands for its original, which another batch may name too.
  const selected = new Map(parts.flatMap(({ messages }) => messages).map((message) => [message.id, message]));
  return {
    batches,
    messages: [...selected.values()],
    // What is a copy for one batch may be selected in another.
    copies: [...new Set(parts.flatMap(({ copies }) => copies))].filter((id) => !selected.has(id)),
    differing: [...new Set(parts.flatMap(({ differing }) => differing))],
    mayBeInBroker: sum(parts.map(({ mayBeInBroker }) => mayBeInBroker)),
    auditRecords: sum(parts.map(({ auditRecords }) => auditRecords)),
  };
}

/** Goes on from the batches that are in `results`, as what is half erased can no longer be found by patient. */
async function carryOut({ batches, messages }: Plan, options: object, results: EraseView[]): Promise<void> {
  try {
    for (const batch of batches.slice(results.length))
      results.push(await post<EraseView>('erase', { ...options, ...batch }));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const cause =
      error.status === 409
        ? 'Something has come in the way since you were asked. Start again to see what.'
        : error.message;
    const done = sum(results.map(({ erased }) => erased)).toLocaleString();
    throw new ApiError(
      error.status,
      `Erasing is complete for ${done} of ${counted(messages.length, 'message')}. ${cause}`,
    );
  }
}

/** The operator must not take the erasure of a patient for complete while a message is left. */
async function remainderOf({ chosen }: Selection): Promise<Content> {
  if (chosen === undefined) return undefined;
  const { messages, next } = await post<SearchView>('messages/search', chosen);
  const left = `${next === null ? '' : 'more than '}${counted(messages.length, 'message')}`;
  return (
    messages.length > 0 &&
    paragraph(
      `The journal still has ${left} of this patient, which the question did not cover. Erase again if you need to.`,
      'warn',
    )
  );
}

function reportOf({ messages }: Plan, results: EraseView[]): Content {
  const erased = sum(results.map((result) => result.erased));
  const uncounted = sum(results.map((result) => result.uncounted));
  const ids = new Set(messages.map(({ id }) => id));
  // A reprocess may have made one while the question was open.
  const copies = [...new Set(results.flatMap((result) => result.copies))].filter((id) => !ids.has(id));
  return [
    element('h2', {}, `Erased ${counted(erased, 'message')}`),
    erased + uncounted < messages.length &&
      paragraph('The others that you confirmed had been erased or removed already.'),
    uncountedNote(uncounted),
    copies.length > 0 && paragraph(copiesWarning(copies), 'warn'),
  ];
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
  const { id, event, receivedAt, patients, resources, mayNameOthers, obstacles } = message;
  const held = Object.entries(resources).map(([type, count]) => `${count} ${type}`);
  return element(
    'li',
    {},
    paragraph([link(time(receivedAt), `/messages/${id}`), ` ${event ?? 'Unreadable message'} `, outcomeBadge(message)]),
    patients.map(lineOfPatient),
    mayNameOthers && paragraph('It cannot be read whole, and may name others.', 'warn'),
    held.length > 0 && paragraph(`It holds ${held.join(', ')}.`, 'muted'),
    obstacles.map((obstacle) => paragraph(describeObstacle(obstacle, id), 'bad')),
  );
}

function describeObstacle({ kind, journalId, queue = '' }: Planned['obstacles'][number], id: string): Content {
  const copy = link('a copy', `/messages/${journalId}`);
  if (kind === 'awaited-reply') return "It awaits a consumer's reply. Try again after the reply or its deadline.";
  if (kind === 'new-copy') return ['A reprocess has just made ', copy, ' of it. Try again.'];
  return [
    journalId === id ? 'Its' : ['A reprocess has made ', copy, ', whose'],
    ` delivery to ${queue} is ${kind === 'dead' ? 'a dead letter' : 'not done'}. Let it be delivered, or discard it first.`,
  ];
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
