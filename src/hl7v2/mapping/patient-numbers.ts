// A patient's numbers in PID or MRG, and the one of them that gives the Patient its id.
import type { Segment } from '../syntax/message.js';
import type { Context } from './context.js';
import { idOf } from './entries.js';
import { keyOf, numberIn, type AssignedNumber } from './data-types/identifiers.js';
import type { Party } from './parties.js';
import { placeOf, type FieldReader } from './field-reader.js';

const MAX_NUMBERS = 100;
const PID_FIELDS = { list: 3, older: [2, 4], account: 18 };
const MRG_FIELDS = { list: 1, older: [4, 2], account: 3 };

// The hospital's own numbers exist from the first contact. Those of documents come later, and the national user number,
// which two duplicate records may share, comes last. '' is a number with no type, and '*' any type that is not named.
const RANKS = ['PI', 'MR', 'PT', '', '*', 'NI', 'CZ', 'TAX', 'SS', 'PPN', 'PRC', 'BCFN', 'DL', 'HC', 'AN', 'VN'];

export interface PatientNumbers {
  /** From PID-3 or MRG-1, or from the older fields when that is empty. */
  main: AssignedNumber[];
  others: AssignedNumber[];
}

export interface Identity {
  id: string;
  /** The key of the number that gave the id. */
  key: string;
  /** Without repeats, by key. */
  numbers: Map<string, AssignedNumber>;
}

export function patientNumbersIn(reader: FieldReader, segment: Segment): PatientNumbers {
  const { list, older, account } = segment.name === 'MRG' ? MRG_FIELDS : PID_FIELDS;
  const numbersIn = (number: number): AssignedNumber[] =>
    reader.all(segment, number, undefined, MAX_NUMBERS).flatMap((field) => numberIn(field, reader.settings) ?? []);
  const fileNumbers = reader
    .all(segment, account)
    .filter((field) => reader.isPortuguese && !['AN', 'VN'].includes(field.peek(5) ?? ''))
    .flatMap((field) => numberIn(field, reader.settings, 'MR') ?? []);
  const [main = [], ...others] = [numbersIn(list), ...older.map(numbersIn), fileNumbers].filter(
    ({ length }) => length > 0,
  );
  return { main, others: others.flat() };
}

function rankOf({ type, sendersType, authority }: AssignedNumber, { application, facility }: Party): number {
  const rank = RANKS.indexOf(sendersType === undefined ? '' : (type ?? '*'));
  const isSendersOwn = authority.name !== undefined && (authority.name === application || authority.name === facility);
  return 2 * (rank < 0 ? RANKS.indexOf('*') : rank) + (isSendersOwn ? 0 : 1);
}

/** Refuses the message, and gives nothing, when the segment does not tell who the patient is. */
export function identityOf({ reader, sender }: Context, segment: Segment, given: PatientNumbers): Identity | undefined {
  const { list } = segment.name === 'MRG' ? MRG_FIELDS : PID_FIELDS;
  if (reader.all(segment, list).length === MAX_NUMBERS) {
    reader.refuse(102, placeOf(segment, list), `The patient has too many identifiers; send fewer than ${MAX_NUMBERS}`);
    return undefined;
  }
  const numbers = new Map<string, AssignedNumber>();
  let best: { key: string; rank: number } | undefined;
  for (const number of [...given.main, ...given.others]) {
    const key = keyOf(number, sender);
    if (!numbers.has(key)) numbers.set(key, number);
    if (!given.main.includes(number)) continue;
    const rank = rankOf(number, sender);
    if (best === undefined || rank < best.rank || (rank === best.rank && key < best.key)) best = { key, rank };
  }
  if (best !== undefined) return { id: idOf('Patient', best.key), key: best.key, numbers };
  reader.refuse(101, placeOf(segment, list), 'The patient has no identifier; send one, such as 500101^^^SONHO^NS');
  return undefined;
}

/**
 * Senders often write MRG-1 shorter than PID-3. Where one kind of number in PID-3 fits what MRG-1 does say, that kind is
 * meant, and the merged Patient gets the id that it had in its own messages.
 */
export function completedFrom(prior: PatientNumbers, survivor: PatientNumbers): PatientNumbers {
  const main = prior.main.map((number) => {
    const { authority, sendersType, facility } = number;
    const [fitting, another] = survivor.main.filter(
      (other) =>
        (sendersType === undefined || sendersType === other.sendersType) &&
        (authority.name === undefined || authority.name === other.authority.name) &&
        (authority.universalId === undefined || authority.universalId === other.authority.universalId) &&
        (facility === undefined || facility === other.facility),
    );
    return fitting === undefined || another !== undefined
      ? number
      : { ...fitting, field: number.field, value: number.value };
  });
  return { main, others: prior.others };
}
