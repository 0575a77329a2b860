import type { EraseView } from '../../http/routes/help-desk-views.js';
import { previewLines, type Confirmable } from './confirmation.js';
import { postJson, type Remote } from '../remote.js';
import { indexingWarning, kindLines, lineOf, MAX_PAGE, mergeLines, patientOf, searchAll } from './search.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

export interface EraseOptions extends Remote, Formatted, Confirmable {
  patient?: string;
  kind?: string;
  reason?: string;
}

type Planned = EraseView['messages'][number];

const OUT_OF_REACH =
  'Erasing does not reach consumers, backups, messages that name the patient by another number or in free text, or bodies that could not be read.';

export async function erase(journalIds: string[], options: EraseOptions): Promise<void> {
  const { kind, reason, preview, dryRun = false } = options;
  if ((journalIds.length === 0) === (options.patient === undefined))
    throw new Error("Say what to erase: either messages' ids in the journal, or --patient");
  if (reason === undefined && !dryRun) throw new Error('Say why with --reason; it goes into the audit trail');
  const patient = await patientOf(options);
  const value = patient?.split('|').at(-1)?.trim() ?? '';
  if (value !== '' && reason?.split(/[^\p{L}\p{N}]+/u).includes(value) === true)
    throw new Error(
      "--reason has the patient's number in it, and the audit trail is not encrypted; leave the number out",
    );
  if (kind !== undefined && patient === undefined) throw new Error('--kind needs --patient too');
  const found = patient === undefined ? undefined : await searchAll(options, { patient, kind }, Infinity);
  const isAmbiguous = kind === undefined && (found?.identifiers.length ?? 0) > 1;
  const ids = found?.messages.map(({ id }) => id) ?? journalIds;

  const plan = await inBatches(options, ids, { ...(!isAmbiguous && { patient, kind }), preview, dryRun: true });
  const isBlocked = isAmbiguous || plan.messages.some(({ obstacle }) => obstacle !== null);
  const result =
    dryRun || isBlocked
      ? plan
      : {
          ...(await inBatches(options, ids, { patient, kind, reason, preview: plan.preview })),
          messages: plan.messages,
        };
  const shared = plan.messages.filter(({ patients }) => patients.some(({ isOther }) => isOther === true)).length;
  const notes = [
    ...(found !== undefined && (found.identifiers.length > 1 || ids.length === 0) ? kindLines(found, kind) : []),
    ...(found === undefined || isAmbiguous ? [] : mergeLines(found)),
    shared > 0 && `Other patients are in ${plural(shared, 'message')}, and a message is erased whole.`,
    plan.differing.length > 0 &&
      `Several records have this number, and may be different people. They differ in: ${plan.differing.join(', ')}`,
    result.copies.length > 0 && `These messages hold a copy and are not selected: ${result.copies.join(' ')}`,
    result.mayBeInBroker > 0 &&
      `RabbitMQ may still hold ${plural(result.mayBeInBroker, 'delivery')} of them, which erasing does not reach.`,
    !isBlocked && result.erased > 0 && OUT_OF_REACH,
    !isBlocked &&
      result.erased > 0 &&
      `After erasing, the audit trail finds its ${plural(result.auditRecords, 'record')} of these messages only by message, and not by any patient in them.`,
    found?.indexing && indexingWarning(found.indexing),
  ].filter((note) => typeof note === 'string');
  const done = `${dryRun ? 'Would erase' : 'Erased'} ${plural(result.erased, 'message')}`;
  const summary = isBlocked ? `Nothing ${dryRun ? 'would be' : 'was'} erased` : done;
  report(
    options,
    { ...result, ...(isBlocked && !dryRun && { erased: 0 }), identifiers: found?.identifiers, notes },
    [
      ...plan.messages.flatMap(linesOf),
      summary,
      ...notes,
      ...previewLines(options, result, isBlocked ? 0 : result.erased),
    ].join('\n'),
  );
  if (isBlocked || result.erased === 0 || result.uncounted > 0 || found?.indexing) process.exitCode = FAILED;
}

async function inBatches(
  remote: Remote,
  ids: readonly string[],
  options: Pick<EraseOptions, 'patient' | 'kind' | 'dryRun' | 'preview' | 'reason'>,
): Promise<EraseView> {
  const dryRun = options.dryRun === true;
  const all: EraseView = {
    dryRun,
    erased: 0,
    uncounted: 0,
    messages: [],
    copies: [],
    differing: [],
    mayBeInBroker: 0,
    auditRecords: 0,
    indexing: null,
  };
  const listed = new Set<string>();
  for (let at = 0; at < ids.length; at += MAX_PAGE) {
    const batch = await postJson<EraseView>(remote, '/api/erase', { ...options, ids: ids.slice(at, at + MAX_PAGE) });
    // A copy comes with its original, and may be in another batch too.
    const added = batch.messages.filter(({ id }) => !listed.has(id));
    for (const { id } of added) listed.add(id);
    all.erased += dryRun ? added.length : batch.erased;
    all.uncounted += batch.uncounted;
    all.preview = all.preview === undefined ? batch.preview : `${all.preview},${batch.preview ?? ''}`;
    all.indexing ??= batch.indexing;
    all.mayBeInBroker += batch.mayBeInBroker;
    all.auditRecords += batch.auditRecords;
    all.messages.push(...added);
    all.differing = [...new Set([...all.differing, ...batch.differing])];
    all.copies.push(...batch.copies.filter((id) => !ids.includes(id)));
  }
  return all;
}

function linesOf(message: Planned): string[] {
  const { patients, patientCount, resources, obstacle, hasBody, mayNameOthers } = message;
  const held = Object.entries(resources).map(([type, count]) => `${count} ${type}`);
  const otherwise = hasBody ? 'HL7 v2, or another body that is not FHIR' : 'no body any more';
  return [
    lineOf(message),
    `    Holds: ${held.join(', ') || otherwise}`,
    ...patients.map(lineOfPatient),
    ...(patientCount > 1 ? [`    Warning: it names ${patientCount} patients, and is erased for all of them`] : []),
    ...(mayNameOthers ? ['    Warning: it cannot be read whole, and may name patients that are not listed'] : []),
    ...(obstacle === null ? [] : [`    Cannot be erased yet: ${obstacle}`]),
  ];
}

function lineOfPatient({ identifiers, labels, name, isInReply, isOther }: Planned['patients'][number]): string {
  // A system says what a number is. With none, the label must.
  const numbers = identifiers.map((text, at) => (text.startsWith('|') ? `${text} (${labels[at] ?? ''})` : text));
  const remarks = [name, isInReply && 'in the reply', isOther === true && 'ANOTHER PATIENT'].filter(Boolean);
  return `    Patient: ${[numbers.join(', ') || 'no identifier', ...remarks].join('; ')}`;
}
