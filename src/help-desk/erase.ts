// Removes the patient data of messages for good, or shows what would be removed.
import type { AuditedAct } from '../journal/audit.js';
import { Counted } from '../journal/help-desk/dry-runs.js';
import type { Obstacle, Obstacles } from '../journal/help-desk/erasure.js';
import type { IndexingProgress } from '../journal/help-desk/patient-indexing.js';
import type { MessageRecord, PatientIdentifier } from '../journal/records.js';
import type { Person } from '../messaging/assessment/contents.js';
import { emptiedResponse } from '../messaging/responses/response-message.js';
import type { Monitor } from '../observability/monitor.js';
import { recordAct, type Operator } from './audit.js';
import type { Confirmation } from './confirmation.js';
import { describeKinds, findPatient, type DescribedKind, type FoundPatient } from './find-patient.js';
import { storedContentsOf, type ContentsDependencies } from './stored-contents.js';

export interface EraseDependencies extends ContentsDependencies {
  monitor: Monitor;
  hasBroker: boolean;
}

export interface EraseRequest extends Confirmation {
  /** With none, all of the patient's messages. */
  ids?: string[];
  patient?: string;
  kind?: string;
  reason?: string;
}

export interface NamedPerson extends Person {
  isInReply: boolean;
  /** Not the patient that was asked for. Missing if none was, or this one has no number to tell by. */
  isOther?: boolean;
}

export interface PlannedErasure {
  message: MessageRecord;
  patients: NamedPerson[];
  /** One who is in both the message and its reply counts once. */
  patientCount: number;
  resources: Record<string, number>;
  mayNameOthers: boolean;
  obstacles: Obstacle[];
}

/** What stays. */
interface Remains {
  /** Selected messages that the confirmed dry run did not count. */
  uncounted: number;
  copies: string[];
  mayBeInBroker: number;
  /** They can no longer be found by patient. */
  auditRecords: number;
  /** Until that has ended, some of the patient's messages may not have been found. */
  indexing: IndexingProgress | null;
}

export type EraseResult =
  | { kind: 'unknown-id'; id: string }
  | { kind: 'ambiguous'; kinds: DescribedKind[] }
  | { kind: 'blocked'; obstacles: Obstacles }
  | {
      kind: 'dry-run';
      plan: PlannedErasure[];
      preview: string;
      remains: Remains;
      differing: PatientIdentifier[];
      names: string[];
    }
  | { kind: 'erased'; count: number; remains: Remains }
  /** The messages are erased, but another reader keeps their bytes in SQLite's files. */
  | { kind: 'not-wiped'; ids: string[] };

/** Erases all of the messages or none. */
export async function erase(
  dependencies: EraseDependencies,
  operator: Operator,
  request: EraseRequest,
): Promise<EraseResult> {
  const { journal, monitor, hasBroker } = dependencies;
  const { patient, kind, isDryRun, confirmed } = request;
  const indexing = await journal.patientIndexing.progress();
  const found = patient === undefined ? undefined : await findPatient(dependencies, { patient, kind });
  if (found !== undefined && kind === undefined && found.kinds.length > 1)
    return { kind: 'ambiguous', kinds: await describeKinds(dependencies, found) };
  const ids = request.ids ?? found?.journalIds ?? [];
  const named = await journal.messages.search({ among: ids, limit: ids.length });
  const unknown = request.ids?.find((id) => !named.some((message) => message.id === id));
  if (unknown !== undefined) return { kind: 'unknown-id', id: unknown };

  // A resend's record holds nothing: its body is the original's.
  const among = named.map(({ id, duplicateOf }) => duplicateOf ?? id);
  // A copy of a patient's message is the patient's too.
  if (found !== undefined) among.push(...(await journal.erasure.copiesOf(among)));
  const originals = await journal.messages.search({ among, limit: among.length });
  const selected = originals.filter(({ erasedAt }) => erasedAt === null);
  const messages = selected.filter((own) => confirmed === undefined || confirmed.versionOf(own.id) === versionOf(own));
  const journalIds = messages.map(({ id }) => id);
  const remains: Remains = {
    uncounted: selected.length - messages.length,
    copies: found === undefined || confirmed !== undefined ? await journal.erasure.copiesOf(journalIds) : [],
    mayBeInBroker: hasBroker ? await journal.erasure.countMayBeInBroker(journalIds) : 0,
    auditRecords: await journal.audit.countConcerning(journalIds),
    indexing,
  };
  const obstacles = await journal.erasure.obstacles(journalIds, remains.copies);
  if (!isDryRun && obstacles.size > 0) return { kind: 'blocked', obstacles };

  await recordAct(journal, operator, actOf(journalIds, request));
  if (isDryRun) {
    const plan: PlannedErasure[] = [];
    for (const message of messages) plan.push(await planFor(dependencies, message, obstacles, found));
    const counted = new Counted(messages.map((message) => [message.id, versionOf(message), false]));
    const preview = await journal.dryRuns.keep('erase', counted);
    return { kind: 'dry-run', plan, preview, remains, differing: differingAmong(plan), names: namesAmong(plan) };
  }

  const erased = await journal.erasure.erase(journalIds, emptiedResponse, remains.copies);
  if (typeof erased !== 'number') return { kind: 'blocked', obstacles: erased };
  monitor.log('info', 'erased', { count: erased, client: operator.client });
  const isWiped = await journal.erasure.wipe();
  return isWiped
    ? { kind: 'erased', count: erased, remains }
    : { kind: 'not-wiped', ids: confirmed === undefined ? (request.ids ?? journalIds) : journalIds };
}

/** A reply that comes after the dry run may name patients whom the operator has not seen. */
function versionOf({ respondedAt }: MessageRecord): string {
  return String(respondedAt);
}

function actOf(journalIds: string[], { isDryRun, reason }: EraseRequest): Omit<AuditedAct, keyof Operator> {
  const subject = journalIds.length === 1 ? `message/${journalIds.join()}` : `messages?count=${journalIds.length}`;
  // A dry run shows the patients' identifiers.
  if (isDryRun) return { action: 'read', subject: `${subject} (dry run of erase)`, journalIds };
  return { action: 'erase', subject, reason, journalIds };
}

async function planFor(
  dependencies: EraseDependencies,
  message: MessageRecord,
  obstacles: Obstacles,
  found: FoundPatient | undefined,
): Promise<PlannedErasure> {
  const { patients, inReply, resources, isRead } = await storedContentsOf(dependencies, message);
  const named = (person: Person, isInReply: boolean): NamedPerson => ({
    ...person,
    isInReply,
    isOther: found === undefined || person.identifiers.length === 0 ? undefined : !found.includes(person),
  });
  const numbers = new Set(patients.flatMap(numbersOf));
  const added = inReply.filter((person) => !numbersOf(person).some((number) => numbers.has(number)));
  return {
    message,
    patientCount: patients.length + added.length,
    patients: [...patients.map((person) => named(person, false)), ...inReply.map((person) => named(person, true))],
    resources,
    mayNameOthers: !isRead,
    obstacles: obstacles.get(message.id) ?? [],
  };
}

/** Two records that have the number, and different numbers of another kind, may be two people. Gives those numbers. */
function differingAmong(plan: readonly PlannedErasure[]): PatientIdentifier[] {
  const firstOfKind = new Map<string, PatientIdentifier[]>();
  const differing = new Map<string, PatientIdentifier>();
  const kindOf = ({ system, type, assigner }: PatientIdentifier): string => JSON.stringify([system ?? assigner, type]);
  for (const { identifiers, isOther } of plan.flatMap(({ patients }) => patients)) {
    for (const kind of isOther === false ? new Set(identifiers.map(kindOf)) : []) {
      const own = identifiers.filter((identifier) => kindOf(identifier) === kind);
      const first = firstOfKind.get(kind) ?? own;
      firstOfKind.set(kind, first);
      if (own.some(({ value }) => first.some((other) => other.value === value))) continue;
      for (const identifier of [...first, ...own]) differing.set(`${kind} ${identifier.value}`, identifier);
    }
  }
  return [...differing.values()];
}

/** Two hospitals may each have given the number, with no system to tell them apart. Nothing if all have one name. */
function namesAmong(plan: readonly PlannedErasure[]): string[] {
  const holders = plan.flatMap(({ patients }) => patients).filter(({ isOther }) => isOther === false);
  const names = new Map(
    holders.flatMap(({ name }) => (name === undefined ? [] : [[name.toUpperCase(), name] as const])),
  );
  return names.size > 1 ? [...names.values()] : [];
}

function numbersOf({ identifiers }: Person): string[] {
  return identifiers.map(({ system, type, value }) => JSON.stringify([system ?? type, value]));
}
