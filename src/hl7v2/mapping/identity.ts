// Which of a patient's numbers gives the Patient its id.
import type { Segment } from '../syntax/message.js';
import { translate } from './code-tables.js';
import type { Context } from './context.js';
import { keyOf, type AssignedNumber } from './data-types/identifiers.js';
import type { Validity } from './data-types/times.js';
import { idOf } from './entries.js';
import { placeOf } from './field-reader.js';
import { isSameAuthority, kindOf } from './own-authority.js';
import { MAX_NUMBERS, numberFieldsOf, type PatientNumbers } from './patient-numbers.js';
import type { MappingSettings, PatientNumber } from './settings.js';

// The hospital's own numbers exist from the first contact. Those of documents come later, and the national user number,
// which two duplicate records may share, comes last. '' is a number with no type, and '*' any type that is not named.
const HOSPITALS_TYPES = ['PI', 'MR', 'PT', '', '*'];
const RANKS = [...HOSPITALS_TYPES, 'NI', 'CZ', 'TAX', 'SS', 'PPN', 'PRC', 'BCFN', 'DL', 'HC', 'AN', 'VN'];

export interface Identity {
  id: string;
  /** The number that gave the id. */
  number: AssignedNumber;
  /** Without repeats. */
  numbers: AssignedNumber[];
}

export function identityBy(
  { issuer, times }: Context,
  number: AssignedNumber,
  all: readonly AssignedNumber[],
): Identity {
  const idsKey = keyOf(number, issuer);
  const distinct = new Map<string, AssignedNumber>();
  for (const own of all) {
    const key = keyOf(own, issuer);
    if (key === idsKey) distinct.set(key, number);
    else if (!distinct.has(key)) distinct.set(key, { ...own, isEnded: own.isEnded ?? times.hasEnded(own.field, 8) });
  }
  return { id: idOf('Patient', idsKey), number, numbers: [...distinct.values()] };
}

/** Refuses the message, and gives nothing, when the segment does not tell who the patient is. */
export function identityOf(context: Context, segment: Segment, { main, others }: PatientNumbers): Identity | undefined {
  const candidates = candidatesIn(context, segment, main);
  const [best] = candidates;
  if (best === undefined) return undefined;
  const { reader, issuer } = context;
  const rivals = candidates.filter(
    (other) =>
      validityOf(context, other) === validityOf(context, best) &&
      isHospitals(other) === isHospitals(best) &&
      keyOf(other, issuer) !== keyOf(best, issuer),
  );
  if (reader.settings.patientNumber === undefined) doubtRanking(context, best, rivals, main);
  else if (rivals.length === 0) doubtSpelling(context, best);
  else {
    const text = `There are two current numbers of ${describe(reader.settings.patientNumber)}, so the patient is not clear; send one, or give the old one its end date`;
    reader.refuse(102, placeOf(segment, numberFieldsOf(segment).list), text);
    return undefined;
  }
  return identityBy(context, best, [...main, ...others]);
}

/** Those that could give the id, the best first. With none, the message is refused. */
export function candidatesIn(context: Context, segment: Segment, main: readonly AssignedNumber[]): AssignedNumber[] {
  const { reader } = context;
  const { patientNumber } = reader.settings;
  const { list } = numberFieldsOf(segment);
  if (reader.all(segment, list).length === MAX_NUMBERS) {
    reader.refuse(102, placeOf(segment, list), `The patient has too many identifiers; send fewer than ${MAX_NUMBERS}`);
    return [];
  }
  const current = main.filter((number) => validityOf(context, number) !== 'ended');
  // In MRG, an end date may be that of this very merge.
  const isLastOfKind = (number: AssignedNumber): boolean =>
    current.includes(number) || !current.some((other) => isSameKind(number, other, reader.settings));
  const ranked = segment.name === 'MRG' || current.length === 0 ? main.filter(isLastOfKind) : current;
  const candidates = patientNumber === undefined ? ranked : current.filter(({ asSent }) => asSent !== undefined);
  if (candidates.length === 0) {
    const text =
      patientNumber === undefined
        ? 'The patient has no identifier; send one, such as 500101^^^SONHO^NS'
        : `There is no current number of ${describe(patientNumber)}, which is the listener's patientNumber; send one`;
    reader.refuse(101, placeOf(segment, list), text);
  }
  return bestFirst(context, candidates);
}

export function bestFirst(context: Context, numbers: readonly AssignedNumber[]): AssignedNumber[] {
  if (numbers.length < 2) return [...numbers];
  const { application, facility } = context.issuer;
  const scored = numbers.map((number) => {
    const { name } = number.authority;
    const isSendersOwn = name !== undefined && (name === application || name === facility);
    const order = [!isHospitals(number), validityOf(context, number) !== 'current', rankOf(number), !isSendersOwn];
    return { number, score: order.reduce<number>((score, step) => score * RANKS.length + Number(step), 0) };
  });
  const keyIn = ({ number }: { number: AssignedNumber }): string => keyOf(number, context.issuer);
  scored.sort((one, other) => one.score - other.score || (keyIn(one) < keyIn(other) ? -1 : 1));
  return scored.map(({ number }) => number);
}

function rankOf({ type, sendersType }: AssignedNumber): number {
  const rank = RANKS.indexOf(sendersType === undefined ? '' : (type ?? '*'));
  return rank < 0 ? RANKS.indexOf('*') : rank;
}

/** As against the number of a document, or a national one. */
export function isHospitals(number: AssignedNumber): boolean {
  return rankOf(number) < HOSPITALS_TYPES.length;
}

function validityOf({ times }: Context, { isEnded, field }: AssignedNumber): Validity {
  return isEnded === true ? 'ended' : times.validityOf(field, 8);
}

export function isSameKind(one: AssignedNumber, other: AssignedNumber, settings: MappingSettings): boolean {
  return kindOf(one) === kindOf(other) && isSameAuthority(one.authority, other.authority, settings);
}

/** A type that one of them leaves out makes no difference. */
export function isSameNumber(one: AssignedNumber, other: AssignedNumber, settings: MappingSettings): boolean {
  const [first = kindOf(other), second = first] = [kindOf(one), kindOf(other)];
  const isSamePlace = (one.facility ?? other.facility) === (other.facility ?? one.facility);
  return (
    one.value === other.value &&
    first === second &&
    isSamePlace &&
    isSameAuthority(one.authority, other.authority, settings)
  );
}

function doubtRanking(context: Context, best: AssignedNumber, rivals: AssignedNumber[], main: AssignedNumber[]): void {
  const advice = "set the listener's patientNumber";
  const { at } = best.field;
  if (validityOf(context, best) === 'ended')
    context.reader.doubt(at, `Every number of the patient has ended, so the id rests on an ended one; ${advice}`);
  else if (rivals.length > 0 || (!isHospitals(best) && main.some(isHospitals)))
    context.reader.doubt(at, `The patient has several numbers, and the id rests on a guess among them; ${advice}`);
}

/** A setting that is shorter than what the sender writes gives other ids than the listener gave without it. */
function doubtSpelling({ reader }: Context, number: AssignedNumber): void {
  const { authority, sendersType = number.sendersType ?? '' } = number.asSent ?? number;
  const inKey = (type = ''): string => translate('identifierType', type, {}) ?? type;
  const hasLostOid = authority.universalId !== undefined && number.authority.universalId === undefined;
  if (!hasLostOid && inKey(sendersType) === inKey(number.sendersType)) return;
  const part = hasLostOid ? 'authority' : 'type';
  const text = `The listener's patientNumber spells this ${part} in another way, and the id follows the listener; before consumers store ids, write it there as the sender does`;
  reader.doubt(number.field.at, text);
}

function describe({ authority, type }: PatientNumber): string {
  return [authority ?? 'no authority', type && `the type ${type}`].filter(Boolean).join(' with ');
}
