// Lists the ways to break one rule of a profile in a valid resource.
import { isObject, type JsonObject, type JsonValue } from '../../src/fhir/json-value.js';
import { fixedOf, type Published, type PublishedRules } from './published-rules.js';

export type Kind = 'remove' | 'prohibited' | 'too-many' | 'fixed' | 'code' | 'length';

export interface Mutant {
  kind: Kind;
  rule: Published;
  /** The members to set in `owner`; one that is undefined is removed. */
  change: Partial<JsonObject>;
  owner: JsonObject;
}

const WRONG = 'zz9';
const SAMPLES: Partial<Record<string, JsonValue>> = {
  ...Object.fromEntries(['string', 'markdown', 'id'].map((type) => [type, WRONG])),
  ...Object.fromEntries(['uri', 'url', 'canonical'].map((type) => [type, 'http://example.org/x'])),
  ...Object.fromEntries(['integer', 'positiveInt', 'unsignedInt', 'decimal'].map((type) => [type, 1])),
  ...Object.fromEntries(['CodeableConcept', 'Annotation', 'HumanName', 'Address'].map((type) => [type, { text: 'x' }])),
  boolean: true,
  code: 'de',
  date: '2020-01-01',
  dateTime: '2020-01-01',
  instant: '2020-01-01T00:00:00Z',
  Coding: { system: 'http://example.org/x', code: 'x' },
  Identifier: { value: 'x' },
  Period: { start: '2020-01-01' },
  Quantity: { value: 1 },
  Reference: { display: 'x' },
};

/** The mutants of every resource within `value` that claims a profile. */
export function* mutantsOf(rules: PublishedRules, value: JsonValue | undefined): Generator<Mutant> {
  if (typeof value !== 'object' || value === null) return;
  if (isObject(value) && isObject(value.meta)) {
    for (const url of listOf(value.meta.profile)) {
      const root = typeof url === 'string' ? rules.root(url) : undefined;
      if (root !== undefined) yield* within(rules, value, root);
    }
  }
  for (const part of Object.values(value)) yield* mutantsOf(rules, part);
}

function* within(rules: PublishedRules, owner: JsonObject, parent: Published): Generator<Mutant> {
  for (const [name, rule] of parent.children) {
    const stem = name.replace('[x]', '');
    const isKey = (key: string): boolean => (stem === name ? key === name : new RegExp(`^${stem}[A-Z]`).test(key));
    const key = Object.keys(owner).find(isKey);
    if (key === undefined) {
      if (rule.definition?.max === '0') yield* added(owner, name, rule);
      continue;
    }
    const items = listOf(owner[key]);
    yield* ofItems(rules, owner, key, rule, items);
    for (const slice of rule.slices.values()) {
      const members = items.filter((item) => rules.isInSlice(item, key, rule, slice));
      yield* ofItems(rules, owner, key, slice, members);
    }
  }
}

function* added(owner: JsonObject, name: string, rule: Published): Generator<Mutant> {
  const { type, base } = rule.definition ?? {};
  const code = type?.[0]?.code ?? '';
  const sample = SAMPLES[code];
  if (sample === undefined || base === undefined) return;
  const key = name.replace('[x]', code.charAt(0).toUpperCase() + code.slice(1));
  yield { kind: 'prohibited', rule, owner, change: { [key]: base.max === '1' ? sample : [sample] } };
}

function* ofItems(
  rules: PublishedRules,
  owner: JsonObject,
  key: string,
  rule: Published,
  members: JsonValue[],
): Generator<Mutant> {
  const [first] = members;
  if (first === undefined) return;
  const { min = 0, max = '*', maxLength, binding } = rule.definition ?? {};
  const items = listOf(owner[key]);
  const repeats = Array.isArray(owner[key]);
  const mutant = (kind: Kind, next: JsonValue[]): Mutant => {
    const change =
      next.length === 0 ? { [key]: undefined, [`_${key}`]: undefined } : { [key]: repeats ? next : next[0] };
    return { kind, rule, owner, change };
  };
  const replaced = (kind: Kind, make: (item: JsonValue) => JsonValue): Mutant =>
    mutant(
      kind,
      items.map((item) => (item === first ? make(item) : item)),
    );
  const others = items.filter((item) => !members.includes(item));
  if (min > 0) yield mutant('remove', others);
  if (repeats && max !== '*')
    yield mutant('too-many', [
      ...items,
      ...Array<JsonValue>(Math.max(1, Number(max) + 1 - members.length)).fill(first),
    ]);
  const fixed = fixedOf(rule);
  if (fixed !== undefined) yield replaced('fixed', (item) => spoiled(item, fixed));
  else if (binding?.strength === 'required') yield replaced('code', withWrongCodes);
  if (maxLength !== undefined && typeof first === 'string')
    yield replaced('length', () => first.padEnd(maxLength + 1, first.at(-1)));

  const extras = listOf(owner[`_${key}`]);
  const profile = rules.typeProfileOf(rule);
  for (const member of members) {
    const inner = isObject(member) ? member : extras[items.indexOf(member)];
    if (!isObject(inner)) continue;
    yield* within(rules, inner, rule);
    if (profile !== undefined) yield* within(rules, inner, profile);
  }
}

/** The value with the first part that is fixed made wrong. */
function spoiled(value: JsonValue | undefined, fixed: JsonValue | undefined): JsonValue {
  if (Array.isArray(fixed)) return listOf(value).map((item) => spoiled(item, fixed[0]));
  if (isObject(fixed) && isObject(value)) {
    const key = 'code' in fixed ? 'code' : (Object.keys(fixed)[0] ?? '');
    return { ...value, [key]: spoiled(value[key], fixed[key]) };
  }
  if (typeof value === 'string') return value + WRONG;
  return typeof value === 'number' ? value + 1 : value !== true;
}

function withWrongCodes(value: JsonValue): JsonValue {
  if (!isObject(value)) return WRONG;
  return 'coding' in value ? { ...value, coding: listOf(value.coding).map(withWrongCodes) } : { ...value, code: WRONG };
}

function listOf(value: JsonValue | undefined): JsonValue[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value];
}
