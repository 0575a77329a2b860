import type { EraseView } from '../../http/routes/help-desk-views.js';
import { postJson, type Remote } from '../remote.js';
import { indexingWarning, lineOf, MAX_PAGE, patientOf, searchAll } from './search.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

export interface EraseOptions extends Remote, Formatted {
  patient?: string;
  reason?: string;
  dryRun?: boolean;
}

export async function erase(journalIds: string[], options: EraseOptions): Promise<void> {
  const { reason, dryRun = false } = options;
  if ((journalIds.length === 0) === (options.patient === undefined))
    throw new Error("Say what to erase: either messages' ids in the journal, or --patient");
  if (reason === undefined && !dryRun) throw new Error('Say why with --reason; it goes into the audit trail');
  const patient = await patientOf(options);
  const value = patient?.split('|').at(-1)?.trim() ?? '';
  if (value !== '' && reason?.split(/[^\p{L}\p{N}]+/u).includes(value) === true)
    throw new Error(
      "--reason has the patient's number in it, and the audit trail is not encrypted; leave the number out",
    );
  const found = patient === undefined ? undefined : await searchAll(options, { patient }, Infinity);
  const ids = found?.messages.map(({ id }) => id) ?? journalIds;

  const plan = await inBatches(options, ids, { dryRun: true });
  const systems = systemsWith(value, plan);
  const isAmbiguous = patient?.includes('|') === false && systems.length > 1;
  const isBlocked = isAmbiguous || plan.messages.some(({ obstacle }) => obstacle !== null);
  const result =
    dryRun || isBlocked ? plan : { ...(await inBatches(options, ids, { reason })), messages: plan.messages };
  const notes = [
    isAmbiguous &&
      `This number is used in several systems, and may belong to different people. Name one: ${systems.map((system) => `--patient '${system}|${value}'`).join(' or ')}`,
    result.copies.length > 0 && `These messages hold a copy and are not selected: ${result.copies.join(' ')}`,
    result.mayBeInBroker > 0 &&
      `RabbitMQ may still hold ${plural(result.mayBeInBroker, 'delivery')} of them, which erasing does not reach.`,
    found?.indexing && indexingWarning(found.indexing),
  ].filter((note) => typeof note === 'string');
  const done = `${dryRun ? 'Would erase' : 'Erased'} ${plural(result.erased, 'message')}`;
  const summary = isBlocked ? `Nothing ${dryRun ? 'would be' : 'was'} erased` : done;
  report(
    options,
    { ...result, ...(isBlocked && !dryRun && { erased: 0 }), notes },
    [...plan.messages.flatMap(linesOf), summary, ...notes].join('\n'),
  );
  if (isBlocked || result.erased === 0 || found?.indexing) process.exitCode = FAILED;
}

async function inBatches(
  remote: Remote,
  ids: readonly string[],
  options: { dryRun?: boolean; reason?: string },
): Promise<EraseView> {
  const all: EraseView = { dryRun: options.dryRun === true, erased: 0, messages: [], copies: [], mayBeInBroker: 0 };
  for (let at = 0; at < ids.length; at += MAX_PAGE) {
    const batch = await postJson<EraseView>(remote, '/api/erase', { ...options, ids: ids.slice(at, at + MAX_PAGE) });
    all.erased += batch.erased;
    all.mayBeInBroker += batch.mayBeInBroker;
    all.messages.push(...batch.messages);
    all.copies.push(...batch.copies.filter((id) => !ids.includes(id)));
  }
  return all;
}

/** The systems in which the messages have an identifier with this value. */
function systemsWith(value: string, { messages }: EraseView): string[] {
  const identifiers = messages.flatMap(({ patients }) => patients.flatMap((patient) => patient.identifiers));
  return [
    ...new Set(
      identifiers.filter((text) => text.endsWith(`|${value}`)).map((text) => text.slice(0, -value.length - 1)),
    ),
  ];
}

function linesOf(message: EraseView['messages'][number]): string[] {
  const { patients, resources, obstacle, hasBody } = message;
  const held = Object.entries(resources).map(([type, count]) => `${count} ${type}`);
  return [
    lineOf(message),
    `    Holds: ${held.join(', ') || (hasBody ? 'a body that cannot be read' : 'no body any more')}`,
    ...patients.map(({ identifiers }) => `    Patient: ${identifiers.join(', ') || 'no identifier'}`),
    ...(patients.length > 1
      ? [`    Warning: it names ${patients.length} patients, and is erased for all of them`]
      : []),
    ...(obstacle === null ? [] : [`    Cannot be erased yet: ${obstacle}`]),
  ];
}
