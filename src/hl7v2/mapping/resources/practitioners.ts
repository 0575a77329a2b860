// Members of staff (XCN).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { listOf } from '../data-types/elements.js';
import { idOf, type Resource } from '../entries.js';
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

type Person = [Field, ...Field[]];

export function addPractitioners(context: Context, fields: readonly Field[], limit = MAX_REPEATS): JsonObject[] {
  return peopleIn(fields)
    .slice(0, limit)
    .flatMap<JsonObject>((person) => {
      const practitioner = practitionerOf(context, person);
      return practitioner === undefined ? [] : context.entries.add(practitioner, person[0].at);
    });
}

/** For people who lose a role, and so are not in the Bundle. */
export function practitionerIdsIn(context: Context, fields: readonly Field[]): string[] {
  return peopleIn(fields).flatMap((person) => practitionerOf(context, person)?.id ?? []);
}

/** LIGHt repeats a name for each of its numbers. But one authority gives a person only one number of a type. */
function peopleIn(fields: readonly Field[]): Person[] {
  const partsOf = (field: Field, components: number[]): string => components.map((own) => field.peek(own)).join('|');
  const nameOf = (field: Field): string => partsOf(field, [2, 3, 4, 5, 6, 7]);
  const issuerOf = (field: Field): string => `${field.peek(9) ?? field.peek(9, 2) ?? ''}|${field.peek(13) ?? ''}`;
  const areTwo = (one: Field, other: Field): boolean =>
    issuerOf(one) === issuerOf(other) && (one.peek() ?? other.peek()) !== (other.peek() ?? one.peek());
  const people: Person[] = [];
  for (const field of fields) {
    const name = nameOf(field);
    const isNamed = /[^|]/.test(name);
    if (!isNamed && field.peek(1) === undefined) continue;
    const known = people.findLast(
      (person) => isNamed && nameOf(person[0]) === name && !person.some((other) => areTwo(field, other)),
    );
    if (known === undefined) people.push([field]);
    else known.push(field);
  }
  return people;
}

function practitionerOf(context: Context, fields: Person): Resource | undefined {
  const { reader, issuer } = context;
  const [name] = fields.map((field) => namePartsIn(field, 2, true));
  const numbers = fields.flatMap((field) => staffNumberIn(reader, field) ?? []);
  const own = numbers.filter(({ authority }) => isSonho(authority));
  const [key] = (own.length > 0 ? own : numbers).map((number) => keyOf(number, issuer)).sort();
  if (key === undefined && name === undefined) return undefined;
  return {
    resourceType: 'Practitioner',
    id: idOf('Practitioner', key ?? JSON.stringify([siteOf(issuer), name])),
    identifier: listOf(numbers.map((number) => identifierOf(context, number))),
    name: name && [{ use: reader.code('nameUse', fields[0], 10), ...name }],
  };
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

/** Whether a ROL deletes or unlinks a role, and so must not be read as stating it. */
export function endsRole(reader: FieldReader, rol: Segment): boolean {
  const action = reader.one(rol, 2);
  action?.takeAll();
  return ['DE', 'UN'].includes(action?.peek() ?? '');
}
