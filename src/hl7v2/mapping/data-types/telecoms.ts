// Telephone numbers and e-mail addresses (XTN).
import type { JsonObject } from '../../../fhir/json-value.js';
import { telecomKindOf } from '../../../fhir/partial-update.js';
import type { Context } from '../context.js';
import { listOf } from './elements.js';
import type { Field } from '../field.js';
import type { FieldReader } from '../field-reader.js';

/** `defaultUse` is what the field itself says, as PID-14 is the number at work. */
export function telecomsIn(context: Context, fields: readonly Field[], defaultUse?: string): JsonObject[] {
  const { reader, entries, times, target } = context;
  return fields.flatMap((field) => {
    const email = field.take(4) ?? (field.peek(1)?.includes('@') === true ? field.take(1) : undefined);
    const number = numberIn(field);
    if (email === undefined && number === undefined) return [];
    const { system, use, emailUse } = kindIn(reader, field, defaultUse);
    const telecoms: JsonObject[] = [];
    if (number !== undefined) telecoms.push({ system, value: number, use });
    if (email !== undefined)
      telecoms.push({ system: email.includes('@') ? 'email' : 'other', value: email, use: emailUse });
    // The visit profile prohibits the period.
    const period = target === 'patient' ? times.periodIn(field, 13, 14) : undefined;
    const ended = times.hasEnded(field, 14) && { use: 'old' };
    return telecoms.map((telecom) => entries.from({ ...telecom, ...ended, period }, field.at));
  });
}

/** The kind of number that a repetition clears, as `^PRN^CP^^^^""` does the mobile one. */
export function clearedKindIn(reader: FieldReader, field: Field, defaultUse?: string): string | undefined {
  const { value } = field;
  const isCleared = (components: number[]): boolean => components.some((component) => value.isNullAt(component));
  const hasValue = [1, 4, 7, 12].some((component) => field.peek(component) !== undefined);
  if (hasValue || value.isNull || !isCleared([1, 4, 7, 12])) return undefined;
  const isEmail = field.peek(2) === 'NET' || !isCleared([1, 7, 12]);
  const { system, use, emailUse } = kindIn(reader, field, defaultUse);
  field.takeAll();
  return isEmail ? telecomKindOf('email', emailUse) : telecomKindOf(system, use);
}

function kindIn(
  reader: FieldReader,
  field: Field,
  defaultUse: string | undefined,
): { system: string; use?: string; emailUse?: string } {
  // NET only repeats that this is an e-mail address.
  if (field.peek(2) === 'NET') field.take(2);
  const given = field.peek(2) === 'NET' ? undefined : reader.code('telecomUse', field, 2);
  // Senders copy PRN, "primary", into the field for work too.
  const use = given === 'old' ? given : (defaultUse ?? given);
  const equipment = reader.code('telecomEquipment', field, 3);
  const isPhone = equipment === undefined || equipment === 'mobile' || equipment === 'email';
  const isMobile = equipment === 'mobile' && use !== 'work' && use !== 'old';
  return { system: isPhone ? 'phone' : equipment, use: isMobile ? 'mobile' : use, emailUse: use };
}

/** A number has three places, and senders often fill two of them with the same one. */
function numberIn(field: Field): string | undefined {
  const [whole, local] = [field.peek(12), field.peek(7)];
  const written = field.peek(1)?.includes('@') === true ? undefined : field.peek(1);
  const number = whole === undefined ? (local === undefined ? written : fromParts(field)) : field.take(12);
  if (number === undefined) return undefined;
  const digits = number.replace(/\D/g, '');
  for (const component of [1, 5, 6, 7]) {
    const text = field.peek(component);
    if (text === number || (text !== undefined && /\d/.test(text) && digits.includes(text.replace(/\D/g, ''))))
      field.take(component);
  }
  const extension = field.take(8);
  return extension === undefined ? number : `${number} ext. ${extension}`;
}

function fromParts(field: Field): string | undefined {
  return listOf([field.take(5)?.replace(/^\+?/, '+'), field.take(6), field.take(7)])?.join(' ');
}
