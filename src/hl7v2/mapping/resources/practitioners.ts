// Members of staff (XCN).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { listOf } from '../data-types/elements.js';
import { idOf } from '../entries.js';
import type { Field } from '../field.js';
import { authorityIn, identifierOf, isSonho, keyOf, type AssignedNumber } from '../data-types/identifiers.js';
import { namePartsIn } from '../data-types/names.js';
import { siteOf } from '../parties.js';
import { MAX_REPEATS, type FieldReader } from '../field-reader.js';

// Authorities that number only staff, with the type of their numbers.
const STAFF_AUTHORITIES = new Map([
  ['N.ORDEM', 'MD'],
  ['N.MECANOGRÁFICO', 'EI'],
]);

/** Adds the people of a field. Repetitions with one name are one person, as LIGHt repeats it for each number. */
export function addPractitioners(context: Context, fields: readonly Field[], limit = MAX_REPEATS): JsonObject[] {
  const people = new Map<unknown, [Field, ...Field[]]>();
  for (const field of fields) {
    const name = listOf([2, 3, 4, 5, 6, 7].map((component) => field.peek(component)))?.join('|');
    if (name === undefined && field.peek(1) === undefined) continue;
    const known = people.get(name ?? field);
    if (known === undefined) people.set(name ?? field, [field]);
    else known.push(field);
  }
  return [...people.values()]
    .slice(0, limit)
    .map((person) => addPractitioner(context, person))
    .filter((reference) => reference !== undefined);
}

function addPractitioner(context: Context, fields: [Field, ...Field[]]): JsonObject | undefined {
  const { reader, entries, sender } = context;
  const [name] = fields.map((field) => namePartsIn(field, 2, true));
  const numbers = fields.flatMap((field) => staffNumberIn(reader, field) ?? []);
  const own = numbers.filter(({ authority }) => isSonho(authority));
  const [key] = (own.length > 0 ? own : numbers).map((number) => keyOf(number, sender)).sort();
  if (key === undefined && name === undefined) return undefined;
  const practitioner = {
    resourceType: 'Practitioner',
    id: idOf('Practitioner', key ?? JSON.stringify([siteOf(sender), name])),
    identifier: listOf(numbers.map((number) => identifierOf(context, number))),
    name: name && [{ use: reader.code('nameUse', fields[0], 10), ...name }],
  };
  return entries.add(practitioner, fields[0].at);
}

function staffNumberIn({ settings }: FieldReader, field: Field): AssignedNumber | undefined {
  const value = field.take(1);
  if (value === undefined) return undefined;
  const authority = authorityIn(field, 9);
  const staffType = STAFF_AUTHORITIES.get(authority.name?.toUpperCase() ?? '');
  const sendersType = field.take(13) ?? staffType ?? (isSonho(authority) ? 'EI' : undefined);
  const type = sendersType === undefined ? undefined : translate('identifierType', sendersType, settings.codes);
  return { field, value, authority, sendersType, type, isSecondary: staffType === undefined };
}

/** Whether a ROL names the family doctor or another primary care provider. */
export function isPrimaryCare(reader: FieldReader, rol: Segment): boolean {
  return ['FHCP', 'PP'].includes(reader.one(rol, 3)?.peek() ?? '');
}

/** Whether a ROL states a role. One that deletes or unlinks a role must not be read as stating it. */
export function statesRole(reader: FieldReader, rol: Segment): boolean {
  const action = reader.one(rol, 2);
  if (['DE', 'UN'].includes(action?.peek() ?? '')) return false;
  action?.takeAll();
  return true;
}
