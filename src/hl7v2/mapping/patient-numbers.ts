// A patient's numbers in PID or MRG.
import type { Segment } from '../syntax/message.js';
import { numberIn, type AssignedNumber } from './data-types/identifiers.js';
import type { Field } from './field.js';
import type { FieldReader } from './field-reader.js';
import { kindOf, withPatientNumber } from './own-authority.js';

export const MAX_NUMBERS = 100;
const PID_FIELDS = { list: 3, older: [2, 4], account: 18 };
const MRG_FIELDS = { list: 1, older: [4, 2], account: 3 };

export interface PatientNumbers {
  /** From PID-3 or MRG-1, or from the older fields when that is empty. */
  main: AssignedNumber[];
  others: AssignedNumber[];
}

export function numberFieldsOf({ name }: Segment): typeof PID_FIELDS {
  return name === 'MRG' ? MRG_FIELDS : PID_FIELDS;
}

/** In Portugal, the field for an account holds the number of the patient's file (processo). */
export function isFileNumber(reader: FieldReader, field: Field): boolean {
  return reader.isPortuguese && !['AN', 'VN'].includes(field.peek(5) ?? '');
}

export function patientNumbersIn(reader: FieldReader, segment: Segment): PatientNumbers {
  const { list, older, account } = numberFieldsOf(segment);
  const numbersIn = (number: number): AssignedNumber[] =>
    reader.all(segment, number, undefined, MAX_NUMBERS).flatMap((field) => numberIn(field, reader.settings) ?? []);
  const fileNumbers = reader
    .all(segment, account)
    .filter((field) => isFileNumber(reader, field))
    .flatMap((field) => numberIn(field, reader.settings, 'MR') ?? []);
  const [main = [], ...others] = [numbersIn(list), ...older.map(numbersIn), fileNumbers].filter(
    ({ length }) => length > 0,
  );
  return { main: withPatientNumber(main, reader.settings), others: others.flat() };
}

/**
 * Senders often write MRG-1 shorter or fuller than PID-3. Where one kind of number in PID-3 fits what MRG-1 does say,
 * that kind is meant, and the merged Patient gets the id that it had in its own messages.
 */
export function completedFrom(prior: PatientNumbers, survivor: PatientNumbers): PatientNumbers {
  const main = prior.main.map((number) => {
    const [fitting, ...more] = survivor.main.filter((other) =>
      mayBeOfKind(number, number.asSent === undefined ? (other.asSent ?? other) : other),
    );
    if (fitting === undefined || more.some((other) => spellingOf(other) !== spellingOf(fitting))) return number;
    return { ...fitting, field: number.field, value: number.value, facility: number.facility ?? fitting.facility };
  });
  return { main, others: prior.others };
}

function spellingOf(number: AssignedNumber): string {
  return JSON.stringify([kindOf(number), number.authority, number.facility]);
}

/** What the number says, the other says too. Only the name or the OID of one authority may be missing from the other. */
function mayBeOfKind(number: AssignedNumber, other: AssignedNumber): boolean {
  if (number.sendersType !== undefined && kindOf(number) !== kindOf(other)) return false;
  if (number.facility !== undefined && number.facility !== (other.facility ?? number.facility)) return false;
  const said = (['name', 'universalId'] as const).filter((part) => number.authority[part] !== undefined);
  const shared = said.filter((part) => other.authority[part] !== undefined);
  if (said.length > 0 && shared.length === 0) return false;
  return shared.every((part) => number.authority[part] === other.authority[part]);
}
