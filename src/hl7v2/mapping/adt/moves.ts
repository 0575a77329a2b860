// An account that is merged (A35) or moved (A44), and visits that are moved (A45). No patient's record ends.
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { datedIdentifierOf, keyOf, numberIn, type AssignedNumber } from '../data-types/identifiers.js';
import { idOf, referenceTo } from '../entries.js';
import { placeOf } from '../field-reader.js';
import { firstIn, takeRepeatOf, type Group } from '../segment-groups.js';
import { identityBy, identityOf, isSameNumber, type Identity } from '../identity.js';
import { metaOf, protectionOf, strictest } from '../labels.js';
import { spelledForId } from '../own-authority.js';
import { completedFrom, isFileNumber, numberFieldsOf, patientNumbersIn } from '../patient-numbers.js';
import { addEncounter, type Visit } from '../resources/encounter.js';
import { addNumbersOnly, addPatient } from '../resources/patient.js';
import type { Focus } from '../conversion.js';

/** An MRG, and the PV1 that follows it. */
interface Move {
  mrg: Segment;
  pv1?: Segment;
}

export function addMoves(
  context: Context,
  groups: readonly Group[],
  event: Pick<Visit, 'trigger' | 'messageId'>,
): Focus | undefined {
  const { reader } = context;
  const focus = { ids: [] as string[], levels: [] as (string | undefined)[] };
  const firstGroups = new Map<string, Group>();
  const previous = new Map<string, { mrg: Segment; identity: Identity }>();
  for (const group of groups) {
    const moves = movesIn(context, group, event.trigger);
    const patient = patientsIn(context, group, moves, event.trigger);
    if (patient === undefined || reader.errors.length > 0) return undefined;
    const { id: patientId } = patient.identity;
    const protection = protectionOf(context, group);
    focus.levels.push(protection);
    const first = firstGroups.get(patientId);
    if (first === undefined) addPatient(context, group, patient.identity, protection);
    else takeRepeatOf(reader, group, first);
    firstGroups.set(patientId, first ?? group);
    for (const own of patient.previous) previous.set(own.identity.id, own);
    for (const { mrg, pv1 } of moves) {
      const visit = { ...event, patientId, protection, mrg };
      if (event.trigger !== 'A45') focus.ids.push(...addAccounts(context, group.pid, visit));
      if (event.trigger === 'A45' || reader.one(pv1, 19)?.peek() !== undefined)
        focus.ids.push(...addEncounter(context, { pid: group.pid, segments: pv1 === undefined ? [] : [pv1] }, visit));
    }
  }
  // The patient who loses something is named too, so that the message is ordered with theirs, and found by them.
  for (const [id, { mrg, identity }] of previous) {
    if (!firstGroups.has(id)) addNumbersOnly(context, mrg, identity);
    focus.ids.push(id);
  }
  return { ids: [...new Set(focus.ids)], patientIds: [...firstGroups.keys()], protection: strictest(focus.levels) };
}

function movesIn({ reader }: Context, group: Group, trigger: string): Move[] {
  const moves: Move[] = [];
  for (const segment of group.segments) {
    const last = moves.at(-1);
    if (segment.name === 'MRG') moves.push({ mrg: segment });
    else if (segment.name === 'PV1' && last !== undefined) last.pv1 ??= segment;
  }
  const [first] = moves;
  if (first === undefined) {
    const text = `An ${trigger} needs an MRG segment after each PID; add one with the number of what moves`;
    reader.refuse(100, { segment: 'MRG', sequence: group.pid.sequence, field: 1 }, text);
  } else if (moves.length === 1) first.pv1 = firstIn(group, 'PV1');
  const has = (segment: Segment | undefined, number: number): boolean =>
    reader.one(segment, number)?.peek() !== undefined;
  for (const { mrg, pv1 } of moves) {
    if (trigger === 'A45' && !has(mrg, 5) && !has(mrg, 6) && !has(pv1, 19) && !has(pv1, 50))
      reader.refuse(101, placeOf(mrg, 5), 'The visit that moves has no number; send it here');
    if (trigger !== 'A45' && !has(mrg, 3) && (trigger === 'A35' || !has(group.pid, 18)))
      reader.refuse(101, placeOf(mrg, 3), 'The account has no number; send it here');
    else if (trigger === 'A35' && !has(group.pid, 18))
      reader.refuse(101, placeOf(group.pid, 18), 'The account that stays has no number; send it here');
  }
  return moves;
}

/** The patient of PID, and those of MRG who are someone else. A file number that is merged or moved has ended. */
function patientsIn(
  context: Context,
  { pid }: Group,
  moves: readonly Move[],
  trigger: string,
): { identity: Identity; previous: { mrg: Segment; identity: Identity }[] } | undefined {
  const { reader } = context;
  const listed = patientNumbersIn(reader, pid);
  let identity = identityOf(context, pid, listed);
  if (identity === undefined) return undefined;
  const previous = [];
  for (const { mrg } of moves) {
    const prior = completedFrom(patientNumbersIn(reader, mrg), listed);
    const isAccount = ({ field }: AssignedNumber): boolean => field.at.field === 3;
    const main = prior.main.filter((number) => !isAccount(number));
    const files = [...prior.main, ...prior.others].filter(isAccount);
    const others = trigger === 'A45' ? [] : files.map((number) => ({ ...number, isEnded: true }));
    const isListed = (number: AssignedNumber): boolean =>
      listed.main.some((other) => isSameNumber(number, other, reader.settings));
    const other = main.every(isListed) ? identity : identityOf(context, mrg, { main, others });
    if (other === undefined) return undefined;
    if (other.id === identity.id) identity = identityBy(context, identity.number, [...identity.numbers, ...others]);
    else previous.push({ mrg, identity: other });
  }
  return { identity, previous };
}

/** The account of PID-18, or else of MRG-3, is now this patient's. If the two differ, that of MRG-3 has ended. */
function addAccounts(context: Context, pid: Segment, { mrg, patientId, protection }: Visit & Move): string[] {
  const { reader, entries, issuer } = context;
  const numbers = [pid, mrg].flatMap((segment) => {
    const field = reader.one(segment, numberFieldsOf(segment).account);
    return (field && numberIn(field, reader.settings, isFileNumber(reader, field) ? 'MR' : 'AN')) ?? [];
  });
  const [current, old] = numbers;
  if (current !== undefined && old !== undefined && isSameNumber(current, old, reader.settings)) numbers.pop();
  return numbers.map((number) => {
    const id = idOf('Account', keyOf(spelledForId(reader, number), issuer));
    const account = {
      resourceType: 'Account',
      id,
      meta: metaOf(reader, protection),
      identifier: [datedIdentifierOf(context, number)],
      status: number === current ? 'active' : 'inactive',
      subject: [referenceTo(patientId)],
    };
    if (!entries.has(id)) entries.add(account, number.field.at);
    return id;
  });
}
