// The id of an Encounter.
import type { Context } from '../context.js';
import { keyOf, type AssignedNumber } from '../data-types/identifiers.js';
import { idOf } from '../entries.js';
import type { Field } from '../field.js';
import { spelledForId } from '../own-authority.js';

export interface VisitMarks {
  number?: AssignedNumber;
  series?: string;
  patientId: string;
  start?: Field;
  account?: AssignedNumber;
}

/** SONHO numbers each of its classes apart. With HL7's one-letter classes, a visit keeps its number when it changes class. */
export function seriesOf({ reader }: Context, sendersClass: string | undefined): string | undefined {
  return reader.isPortuguese && sendersClass?.length !== 1 ? sendersClass : undefined;
}

export function idByNumber({ reader, issuer }: Context, number: AssignedNumber, series: string | undefined): string {
  return idOf('Encounter', keyOf(spelledForId(reader, number), issuer), series);
}

/** Nothing if a later message could not name the same visit. One account may hold several, so the start comes before it. */
export function visitIdOf(context: Context, marks: VisitMarks): string | undefined {
  const { reader, issuer, times } = context;
  const { number, series, patientId, account } = marks;
  if (number !== undefined) return idByNumber(context, number, series);
  const start = times.spellingOf(marks.start);
  if (start !== undefined) return idOf('Encounter', patientId, issuer.endpoint, start, undefined);
  return account && idOf('Encounter', patientId, keyOf(spelledForId(reader, account), issuer));
}
