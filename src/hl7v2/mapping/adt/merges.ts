// Merges (A40, A34) and changes of a number (A47): which records stay, and which end.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import type { AssignedNumber } from '../data-types/identifiers.js';
import { referenceTo, type Resource } from '../entries.js';
import { placeOf } from '../field-reader.js';
import { takeRepeatOf, type Group } from '../segment-groups.js';
import {
  bestFirst,
  candidatesIn,
  identityBy,
  identityOf,
  isHospitals,
  isSameKind,
  isSameNumber,
  type Identity,
} from '../identity.js';
import { protectionOf, strictest } from '../labels.js';
import { completedFrom, patientNumbersIn, type PatientNumbers } from '../patient-numbers.js';
import { addPatient, addPriorPatient } from '../resources/patient.js';
import type { Focus } from '../conversion.js';

const MAX_OLD_NUMBERS = 500;

/** One PID with its MRG segments. With nothing retired, only a lesser number of the record has changed. */
interface Merge {
  group: Group;
  survivor: Identity;
  retired: { mrg: Segment; identity: Identity }[];
}

export function addMerges(context: Context, groups: readonly Group[], trigger: string): Focus | undefined {
  const { reader } = context;
  const named = reader.message.all('MRG').reduce((count, mrg) => count + mrg.repetitions(1).length, 0);
  if (named > MAX_OLD_NUMBERS) {
    const text = `The message has too many old numbers; send at most ${MAX_OLD_NUMBERS} in one`;
    reader.refuse(102, { segment: 'MRG', sequence: 1, field: 1 }, text);
    return undefined;
  }
  const merges = groups.flatMap((group) => mergeIn(context, group, trigger) ?? []);
  if (merges.length < groups.length || !leadOneWay(context, merges)) return undefined;
  const patients = new Map<string, Resource>();
  const levels = new Map<string, string | undefined>();
  for (const [id, own] of bySurvivor(merges)) {
    const [{ group, survivor }] = own;
    for (const repeat of own.slice(1)) takeRepeatOf(reader, repeat.group, group);
    levels.set(id, strictest(own.map((merge) => protectionOf(context, merge.group))));
    patients.set(id, addPatient(context, group, survivor, levels.get(id)));
  }
  const ids = [...patients.keys()];
  for (const { survivor, retired } of merges) {
    for (const { mrg, identity } of retired) {
      const prior = patients.get(identity.id) ?? addPriorPatient(context, mrg, identity, levels.get(survivor.id));
      patients.set(identity.id, prior);
      const [ending, staying] = [prior, patients.get(survivor.id) ?? prior];
      link(staying, ending, 'replaces');
      link(ending, staying, 'replaced-by');
      // A record that an earlier message retired is in use again, unless this one retires it too.
      staying.active ??= true;
      ending.active = false;
    }
  }
  const event = merges.some(({ retired }) => retired.length > 0) ? undefined : 'PATIENT_UPDATE';
  return { event, ids, patientIds: [...patients.keys()], protection: strictest([...levels.values()]) };
}

function bySurvivor(merges: readonly Merge[]): Map<string, [Merge, ...Merge[]]> {
  const grouped = new Map<string, [Merge, ...Merge[]]>();
  for (const merge of merges) grouped.set(merge.survivor.id, [...(grouped.get(merge.survivor.id) ?? []), merge]);
  return grouped;
}

function link(from: Resource, to: Resource, type: string): void {
  const other = referenceTo(to.id);
  const links = (from.link ?? []) as JsonObject[];
  from.link = [...links.filter((own) => (own.other as JsonObject).reference !== other.reference), { other, type }];
}

/** Refuses pairs that send one record to two others, or round in a circle. */
function leadOneWay({ reader }: Context, merges: readonly Merge[]): boolean {
  const successors = new Map<string, string>();
  for (const { survivor, retired } of merges) {
    for (const { mrg, identity } of retired) {
      let last: string | undefined = survivor.id;
      while (last !== undefined && last !== identity.id) last = successors.get(last);
      if (last !== undefined || (successors.get(identity.id) ?? survivor.id) !== survivor.id) {
        const text = 'This pair contradicts an earlier one; merge each record into one other, and not back';
        reader.refuse(205, placeOf(mrg, 1), text);
        return false;
      }
      successors.set(identity.id, survivor.id);
    }
  }
  return true;
}

function mergeIn(context: Context, group: Group, trigger: string): Merge | undefined {
  const { reader } = context;
  const listed = patientNumbersIn(reader, group.pid);
  const priors = group.segments
    .filter(({ name }) => name === 'MRG')
    .map((mrg) => ({ mrg, numbers: completedFrom(patientNumbersIn(reader, mrg), listed) }));
  if (priors.length === 0) {
    const text = `An ${trigger} needs an MRG segment after each PID; add one with the identifier of the record that ends`;
    reader.refuse(100, { segment: 'MRG', sequence: group.pid.sequence, field: 1 }, text);
    return undefined;
  }
  const old = priors.flatMap(({ numbers }) => numbers.main);
  const survivor = identityOf(context, group.pid, withReplacedEnded(context, listed, old));
  if (survivor === undefined) return undefined;
  const merge: Merge = { group, survivor, retired: [] };
  for (const { mrg, numbers } of priors) if (!addPrior(context, merge, mrg, numbers, trigger)) return undefined;
  return merge;
}

/** PID-3 may still list the number that ends, beside the one that takes its place. */
function withReplacedEnded({ reader }: Context, listed: PatientNumbers, old: AssignedNumber[]): PatientNumbers {
  const { settings } = reader;
  const staying = listed.main.filter((number) => !old.some((other) => isSameNumber(number, other, settings)));
  const isReplaced = (number: AssignedNumber): boolean =>
    !staying.includes(number) &&
    staying.some((other) => isSameKind(number, other, settings) && other.field.peek(8) === undefined);
  return { ...listed, main: listed.main.map((number) => (isReplaced(number) ? { ...number, isEnded: true } : number)) };
}

/** Adds what one MRG means to its merge. False if the message is refused. */
function addPrior(context: Context, merge: Merge, mrg: Segment, prior: PatientNumbers, trigger: string): boolean {
  const { reader } = context;
  const { settings } = reader;
  const { survivor } = merge;
  const candidates = candidatesIn(context, mrg, prior.main);
  const [best] = candidates;
  if (best === undefined) return false;
  const kept = survivor.numbers.filter(({ isEnded }) => isEnded !== true);
  const isKept = (number: AssignedNumber): boolean => kept.some((other) => isSameNumber(number, other, settings));
  const changed = prior.main.filter((own) => !isKept(own) && kept.some((other) => isSameKind(own, other, settings)));
  const isOwn = (number: AssignedNumber): boolean => isSameNumber(number, survivor.number, settings);
  const isOneRecord = isKept(best) || prior.main.some(isOwn);

  const retiring = candidates.filter((own) => !isKept(own) && (!isOneRecord || changed.includes(own)));
  const [first] = retiring;
  const isOfIdsKind = first !== undefined && isSameKind(first, survivor.number, settings);
  // A changed number of a lesser kind leaves the id as it is. Only two of the hospital's own numbers are two records.
  const isLesser =
    first === undefined ||
    (!isOfIdsKind &&
      (trigger === 'A47'
        ? changed.includes(first) && bestFirst(context, [first, survivor.number])[0] !== first
        : isOneRecord && !isHospitals(first)));
  if (isLesser && changed.length === 0) {
    const text = 'The record would be merged into itself; send the record that stays in PID-3 and the other in MRG-1';
    reader.refuse(205, placeOf(mrg, 1), text);
    return false;
  }
  if (isLesser) {
    const ended = changed.map((number) => ({ ...number, isEnded: true }));
    merge.survivor = identityBy(context, survivor.number, [...survivor.numbers, ...ended]);
    return true;
  }
  if (settings.patientNumber === undefined) doubtRetired(context, mrg, first, isOfIdsKind);
  const records = retiring.filter((number) => isSameKind(number, first, settings));
  for (const number of records) {
    const isItsOwn = (own: AssignedNumber): boolean =>
      own === number || (number === first && !records.includes(own) && !isOwn(own));
    const numbers = [...prior.main, ...prior.others].filter(isItsOwn);
    merge.retired.push({ mrg, identity: identityBy(context, number, numbers) });
  }
  return true;
}

function doubtRetired(
  { reader }: Context,
  mrg: Segment,
  { authority, field }: AssignedNumber,
  isOfIdsKind: boolean,
): void {
  const advice = "set the listener's patientNumber";
  if (!isOfIdsKind) {
    const text =
      'This has no other number of the kind that gives the surviving record its id, so the id of the record that ends is a guess';
    reader.doubt(placeOf(mrg, 1), `${text}; send that number, or ${advice}`);
  }
  if (authority.universalId === undefined && field.peek(4, 2) !== undefined)
    reader.doubt(
      field.at,
      `This has an OID that PID-3 lacks, and is taken for a number of the same authority; ${advice}`,
    );
}
