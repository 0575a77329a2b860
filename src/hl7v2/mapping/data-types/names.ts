// Names of people (XPN, and the name in XCN).
import type { JsonObject } from '../../../fhir/json-value.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { listOf } from './elements.js';
import type { Field } from '../field.js';

const ENDED = 4;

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

/** The legal name comes first. Then come the other present ones, names beside them, and those that have ended. */
function rankOf({ reader, times }: Context, field: Field): number {
  const type = field.peek(7)?.toUpperCase();
  const use = type === undefined ? undefined : translate('nameUse', field.peek(7) ?? '', reader.settings.codes);
  if (use === 'old' || times.hasEnded(field, 13) || times.hasEnded(field, 10, 2)) return ENDED;
  if (type === 'L' && field.peek(1) !== undefined) return 0;
  if (use === 'maiden' || use === 'nickname') return 3;
  return type !== undefined && use === undefined ? 2 : 1;
}

/** At most `limit` names, the present one first. */
export function namesIn(context: Context, fields: readonly Field[], limit: number): JsonObject[] {
  const { reader, entries, times, target } = context;
  const ranked = fields.map((field) => ({ field, rank: rankOf(context, field) }));
  const names: JsonObject[] = [];
  for (const { field, rank } of ranked.sort((one, other) => one.rank - other.rank)) {
    // The visit profile prohibits prefixes and suffixes, and a period on a contact's name.
    const parts = names.length < limit ? namePartsIn(field, 1, target === 'patient') : undefined;
    if (parts === undefined) continue;
    const text = listOf([...(parts.given ?? []), parts.family])?.join(' ');
    const use = reader.code('nameUse', field, 7);
    const mayHavePeriod = target === 'patient' || field.at.segment === 'PID';
    const period = mayHavePeriod ? (times.periodIn(field, 12, 13) ?? times.rangeIn(field, 10)) : undefined;
    names.push(entries.from({ use: rank === ENDED ? 'old' : use, text, ...parts, period }, field.at));
  }
  return names;
}
