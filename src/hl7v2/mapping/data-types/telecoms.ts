// Telephone numbers and e-mail addresses (XTN).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import { listOf } from './elements.js';
import type { Field } from '../field.js';

/** `defaultUse` is what the field itself says, as PID-14 is the number at work. */
export function telecomsIn({ reader, entries }: Context, fields: readonly Field[], defaultUse?: string): JsonObject[] {
  return fields.flatMap((field) => {
    const email = field.take(4) ?? (field.peek(1)?.includes('@') === true ? field.take(1) : undefined);
    const number = numberIn(field);
    if (email === undefined && number === undefined) return [];
    // NET only repeats that this is an e-mail address.
    if (field.peek(2) === 'NET') field.take(2);
    const use = (field.peek(2) === 'NET' ? undefined : reader.code('telecomUse', field, 2)) ?? defaultUse;
    const equipment = reader.code('telecomEquipment', field, 3);
    const telecoms: JsonObject[] = [];
    if (number !== undefined) {
      const isPhone = equipment === undefined || equipment === 'mobile' || equipment === 'email';
      const isMobile = equipment === 'mobile' && use !== 'work';
      telecoms.push({ system: isPhone ? 'phone' : equipment, value: number, use: isMobile ? 'mobile' : use });
    }
    if (email !== undefined) telecoms.push({ system: email.includes('@') ? 'email' : 'other', value: email, use });
    return telecoms.map((telecom) => entries.from(telecom, field.at));
  });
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
