// Names of people (XPN, and the name in XCN).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import { listOf } from './elements.js';
import type { Field } from '../field.js';

interface NameParts extends JsonObject {
  family?: string;
  given?: string[];
}

/** The name whose family name is the given component. */
export function namePartsIn(field: Field, first: number, hasAffixes: boolean): NameParts | undefined {
  // Without the whole surname, its parts are the person's own prefix and surname.
  const family = field.take(first) ?? listOf([field.take(first, 2), field.take(first, 3)])?.join(' ');
  const given = listOf([field.take(first + 1), field.take(first + 2)]);
  if (family === undefined && given === undefined) return undefined;
  if (!hasAffixes) return { family, given };
  return {
    family,
    given,
    prefix: listOf([field.take(first + 4)]),
    suffix: listOf([field.take(first + 3), field.take(first + 5)]),
  };
}

/** At most `limit` names, the legal one first. */
export function namesIn({ reader, entries, target }: Context, fields: readonly Field[], limit: number): JsonObject[] {
  const legal = fields.find((field) => field.peek(7) === 'L' && field.peek(1) !== undefined);
  const names: JsonObject[] = [];
  for (const field of legal === undefined ? fields : [legal, ...fields.filter((other) => other !== legal)]) {
    // The visit profile prohibits prefixes and suffixes.
    const parts = names.length < limit ? namePartsIn(field, 1, target === 'patient') : undefined;
    if (parts === undefined) continue;
    const text = listOf([...(parts.given ?? []), parts.family])?.join(' ');
    names.push(entries.from({ use: reader.code('nameUse', field, 7), text, ...parts }, field.at));
  }
  return names;
}
