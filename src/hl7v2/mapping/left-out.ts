// Names whatever a message holds and its conversion did not take.
import type { Segment } from '../syntax/message.js';
import { nameOf, type FieldLocation, type Problem } from '../syntax/problem.js';
import type { Field } from './field.js';
import { MAX_REPEATS, placeOf, type FieldReader } from './field-reader.js';

/** Fields about the exchange itself, and set ids. They say nothing of the patient or the visit. */
export const BOOKKEEPING: Partial<Record<string, readonly number[]>> = {
  MSH: [1, 2, 9, 10, 11, 12, 13, 15, 16, 18, 20, 21],
  EVN: [1],
  PID: [1],
  PV1: [1],
  NK1: [1],
  IN1: [1],
  DG1: [1],
  ARV: [1],
  OBX: [1],
  ROL: [1],
  OBR: [1],
  SPM: [1],
  TQ1: [1],
};

const MAX_NAMES = 40;
const MAX_SUBCOMPONENTS = 30;

interface Omission {
  at: FieldLocation;
  name: string;
}

/** One warning for the segments that were left out whole, and one for the fields of each other kind of segment. */
export function leftOut(reader: FieldReader): Problem[] {
  const groups = new Map<string, Omission[]>();
  const separator = reader.message.delimiters.subcomponent;
  for (const segment of reader.message.segments) {
    const isWhole = reader.openedIn(segment) === undefined && BOOKKEEPING[segment.name] === undefined;
    const key = isWhole ? '' : segment.name;
    const found = groups.get(key) ?? [];
    if (!isWhole) findInSegment(reader, segment, separator, found);
    else if (found.length <= MAX_NAMES && !found.some(({ name }) => name === segment.name) && hasContent(segment))
      found.push({ at: placeOf(segment), name: segment.name });
    if (found.length > 0) groups.set(key, found);
  }
  return [...groups.values()].map((found) => {
    const names = found.slice(0, MAX_NAMES).map(({ name }) => name);
    const list = `${names.join(', ')}${found.length > MAX_NAMES ? ' and more' : ''}`;
    const at = found[0]?.at;
    // A warning is shown with its place in front, which may say all.
    const text =
      at !== undefined && list === nameOf(at)
        ? 'This has no place in the FHIR message, and stays only in the original'
        : `Left out of the FHIR message, and kept only in the original: ${list}`;
    return { code: 102, at, text };
  });
}

function isFilled(segment: Segment, number: number): boolean {
  return segment.repetitions(number).some(({ isEmpty }) => !isEmpty);
}

function hasContent(segment: Segment): boolean {
  for (let number = 1; number <= segment.fieldCount; number++) if (isFilled(segment, number)) return true;
  return false;
}

function findInSegment(reader: FieldReader, segment: Segment, separator: string | undefined, found: Omission[]): void {
  const opened = reader.openedIn(segment);
  const quiet = BOOKKEEPING[segment.name];
  for (let number = 1; number <= segment.fieldCount && found.length <= MAX_NAMES; number++) {
    const raw = segment.raw(number);
    // `""` in the place of a set id asks to delete a whole list.
    if (raw === '' || (quiet?.includes(number) === true && (number > 1 || raw !== '""'))) continue;
    const fields = opened?.[number];
    if (fields === undefined) {
      if (isFilled(segment, number)) found.push(omission(placeOf(segment, number), raw === '""'));
      continue;
    }
    const depth = separator !== undefined && raw.includes(separator) ? MAX_SUBCOMPONENTS : 1;
    for (const field of fields) findInField(field, depth, fields.length > 1, found);
    const next =
      fields.length >= MAX_REPEATS
        ? segment
            .repetitions(number)
            .slice(fields.length)
            .find(({ isEmpty }) => !isEmpty)
        : undefined;
    if (next !== undefined)
      found.push({ at: next.at, name: `${nameOf(placeOf(segment, number))} (from repetition ${fields.length + 1})` });
  }
}

function findInField(field: Field, depth: number, isOneOfMany: boolean, found: Omission[]): void {
  const { value } = field;
  const { componentCount } = value;
  for (let component = 1; component <= componentCount && found.length <= MAX_NAMES; component++) {
    for (let part = 1; part <= depth; part++) {
      if (field.isTaken(component, part)) continue;
      const isDeletion = part === 1 && value.isNullAt(component);
      if (!isDeletion && field.peek(component, part) === undefined) continue;
      if (field.isUntouched) {
        found.push(omission(field.at, value.isNull, 1, isOneOfMany));
        return;
      }
      found.push(omission({ ...field.at, component }, isDeletion, part));
    }
  }
}

function omission(at: FieldLocation, isDeletion: boolean, subcomponent = 1, isOneOfMany = false): Omission {
  const { repetition = 1 } = at;
  const name = `${nameOf(at)}${subcomponent > 1 ? `.${subcomponent}` : ''}`;
  return {
    at,
    name: `${name}${repetition > 1 || isOneOfMany ? ` (repetition ${repetition})` : ''}${isDeletion ? ' (a deletion)' : ''}`,
  };
}
