// Compares the rules that were derived from a profile's differential with its published snapshot. The snapshot is read
// as it stands, not compiled, so that a fault of the compiler cannot cancel itself out.
import { isDeepStrictEqual } from 'node:util';
import type { ElementDefinition, ElementDefinitionConstraint } from 'fhir/r5.js';
import { CORE_URL } from '../../src/fhir/versions.js';
import { choiceOf, extensionOf, maxOf } from '../../src/validation/compile/element-definition.js';
import { elementsOf, type Profile, type ProfileElement } from '../../src/validation/compile/profile.js';
import { choiceCodesOf } from '../../src/validation/compile/snapshot-choices.js';
import { isNative, type Property } from '../../src/validation/compile/type-rules.js';
import type { RuleBook } from '../../src/validation/context/rule-book.js';
import { withoutVersion } from '../../src/validation/definitions/definition-index.js';

export type Aspect =
  'element' | 'min' | 'max' | 'type' | 'profile' | 'target' | 'value' | 'binding' | 'slicing' | 'invariant';

/** One element of a snapshot, and the derived rules that hold there. */
export interface Place {
  definition: ElementDefinition;
  parent?: Place;
  /** The profile's own rules, if it has any here. */
  own?: ProfileElement;
  /** Those, and the rules from outside the enclosing slices and from the profiles of the enclosing types. */
  counted: ProfileElement[];
  /** Those, and the rules of the element that a slice divides and of the profile of the element's type. */
  holding: ProfileElement[];
  /** FHIR's own rules, for each type that the element may have. */
  properties: readonly Property[];
}

export interface Difference {
  id: string;
  aspect: Aspect;
  /** The side that has a rule which the other lacks. */
  onlyIn: 'snapshot' | 'derived';
  rule: string;
  place?: Place;
}

type Found = [aspect: Aspect, onlyIn: Difference['onlyIn'], rule: string];

/** Also counts the elements that were compared. */
export function differencesOf(
  book: RuleBook,
  profile: Profile,
  snapshot: ElementDefinition[],
): { differences: Difference[]; compared: number } {
  const places = new Map<string, Place>();
  const differences: Difference[] = [];
  // Some snapshots have a slice without the element that it divides.
  const unstated = (id: string, { path, sliceName }: ElementDefinition): Place | undefined => {
    const above = sliceName === undefined ? undefined : places.get(parentIdOf(id));
    const place = above && placeOf(book, above, { id, path });
    if (place !== undefined) places.set(id, place);
    return place;
  };
  for (const definition of snapshot) {
    const id = definition.id ?? definition.path;
    const above = places.get(parentIdOf(id)) ?? unstated(parentIdOf(id), definition);
    const place = id.includes('.') ? above && placeOf(book, above, definition) : rootOf(profile, definition);
    if (place === undefined) {
      if (above === undefined || !isPrimitiveValue(above, definition))
        differences.push({ id, aspect: 'element', onlyIn: 'snapshot', rule: 'itself' });
      continue;
    }
    places.set(id, place);
    const found = [
      ...cardinality(place),
      ...types(place, snapshot),
      ...values(place),
      ...bindings(place),
      ...slicing(place),
      ...invariants(place),
    ];
    differences.push(...found.map(([aspect, onlyIn, rule]) => ({ id, aspect, onlyIn, rule, place })));
  }
  const met = new Map([...places.values()].map((place) => [place.own, place]));
  for (const element of elementsOf(profile.root).filter((own) => !met.has(own) && met.has(own.parent)))
    differences.push({
      id: element.id,
      aspect: 'element',
      onlyIn: 'derived',
      rule: 'itself',
      place: met.get(element.parent),
    });
  return { differences, compared: snapshot.filter(({ id, path }) => places.has(id ?? path)).length };
}

function parentIdOf(id: string): string {
  return id.replace(/(\.[^.:]+|:[^.:/]+|\/[^.:/]+)$/, '');
}

function rootOf({ root }: Profile, definition: ElementDefinition): Place {
  return { definition, own: root, counted: [root], holding: [root], properties: [] };
}

/** The compiler keeps the rules of a primitive's `value` on the primitive itself. */
function isPrimitiveValue({ properties }: Place, { path }: ElementDefinition): boolean {
  return path.endsWith('.value') && properties.some(({ type }) => type.kind === 'primitive');
}

function placeOf(book: RuleBook, parent: Place, definition: ElementDefinition): Place | undefined {
  const [key = '', sliceName] = (definition.id ?? definition.path).replace(/.*\./, '').split(':');
  let own: ProfileElement | undefined, counted: ProfileElement[], properties: readonly Property[];
  if (sliceName === undefined) {
    const owners = [...parent.holding.flatMap(({ type }) => type ?? []), ...parent.properties.map(({ type }) => type)];
    const rules = owners
      .map(({ elements }) => elements.get(key.replace('[x]', '')))
      .find((found) => found !== undefined);
    if (rules === undefined) return undefined;
    own = parent.own?.children.get(rules.name);
    counted = parent.holding.flatMap(({ children }) => children.get(rules.name) ?? []);
    properties = rules.properties;
  } else {
    const isNamed = (slice: ProfileElement): boolean => slice.sliceName === sliceName;
    own = parent.own?.slices.find(isNamed);
    counted = parent.counted.flatMap(({ slices }) => slices.filter(isNamed));
    properties = parent.properties;
    if (counted.length === 0) return undefined;
  }
  const holding = new Set([...counted, ...(sliceName === undefined ? [] : parent.holding)]);
  properties = properties.filter((property) =>
    [...holding].every((element) => element.parent === undefined || element.properties.includes(property)),
  );
  // With one type left, the slice of that type holds for the whole choice.
  if (properties.length === 1 && sliceName === undefined)
    for (const slice of counted.flatMap(({ slices }) => slices))
      if (slice.sliceName === properties[0]?.key) holding.add(slice);
  const allowed = [
    ...properties.map((property) => property.allowed),
    ...[...holding].flatMap((element) => element.types ?? []),
  ];
  for (const { profiles } of allowed) {
    const root = profiles.length === 1 && profiles[0] !== undefined ? book.profiles.element(profiles[0]) : undefined;
    if (root !== undefined) holding.add(root);
  }
  return { definition, parent, own, counted, holding: [...holding], properties };
}

/** A rule of the snapshot must hold by some means, and a rule of the profile's own must be in the snapshot. */
function compare(aspect: Aspect, published: string[], holding: string[], own: string[]): Found[] {
  return [
    ...published.filter((rule) => !holding.includes(rule)).map((rule): Found => [aspect, 'snapshot', rule]),
    ...own.filter((rule) => !published.includes(rule)).map((rule): Found => [aspect, 'derived', rule]),
  ];
}

function cardinality({ definition, parent, own, counted, holding, properties }: Place): Found[] {
  if (parent === undefined) return [];
  const base = properties[0]?.element;
  const isSlice = counted[0]?.sliceName !== undefined;
  const ofSlices = counted.map(({ slices }) => slices.reduce((sum, slice) => sum + slice.min, 0));
  const least = Math.max(isSlice ? 0 : (base?.min ?? 0), ...counted.map(({ min }) => min), ...ofSlices);
  const most = Math.min(base?.max ?? Infinity, ...holding.map(({ max }) => max));
  const [min, max] = [definition.min ?? 0, maxOf(definition)];
  const found: Found[] = [];
  if (min > least) found.push(['min', 'snapshot', String(min)]);
  if (own !== undefined && own.min > min) found.push(['min', 'derived', String(own.min)]);
  if (max < most) found.push(['max', 'snapshot', String(max)]);
  if (own !== undefined && own.max < max) found.push(['max', 'derived', String(own.max)]);
  return found;
}

function types({ definition, own, holding, properties }: Place, snapshot: ElementDefinition[]): Found[] {
  const { id = '', type = [] } = definition;
  const listed = (urls: string[]): string => [...new Set(urls.map(withoutVersion))].sort().join(' ');
  const found: Found[] = [];
  if (properties[0]?.element.isChoice === true) {
    const codes = properties.map(({ allowed }) => allowed.code);
    const stated = type.map(({ code }) => code);
    const published = choiceCodesOf(snapshot, id).filter((code) => stated.length === 0 || stated.includes(code));
    if (published.length > 0 && codes.some((code) => !published.includes(code)))
      found.push(['type', 'snapshot', listed(published)]);
    if (own !== undefined && published.some((code) => !own.properties.some(({ allowed }) => allowed.code === code)))
      found.push(['type', 'derived', listed(codes)]);
  } else if (properties[0]?.type.kind === 'resource') {
    const codesOf = (element?: ProfileElement): string[] =>
      element?.types === undefined ? [] : [listed(element.types.map(({ code }) => code))];
    found.push(
      ...compare(
        'type',
        [listed(type.map(({ code }) => code))],
        [properties[0].allowed.code, ...holding.flatMap(codesOf)],
        codesOf(own),
      ),
    );
  }
  const allowed = [
    ...properties.map((property) => property.allowed),
    ...holding.flatMap((element) => element.types ?? []),
  ];
  const isPossible = (code: string): boolean =>
    properties[0]?.element.isChoice !== true || properties.some((property) => property.allowed.code === code);
  for (const [aspect, theirs, ours] of [
    ['profile', 'profile', 'profiles'],
    ['target', 'targetProfile', 'targets'],
  ] as const) {
    const rule = (code: string, urls: string[]): string[] =>
      urls.length === 0 || listed(urls) === `${CORE_URL}Resource` ? [] : [`${code} ${listed(urls)}`];
    const rulesOf = (some: typeof allowed): string[] =>
      some.flatMap((one) =>
        rule(
          one.code,
          one[ours].map(({ url }) => url.replace(/#.*/, '')),
        ),
      );
    const published = [...new Set(type.map(({ code }) => code))].filter(isPossible).flatMap((code) =>
      rule(
        code,
        type.filter((one) => one.code === code).flatMap((one) => one[theirs] ?? []),
      ),
    );
    found.push(...compare(aspect, published, rulesOf(allowed), rulesOf(own?.types ?? [])));
  }
  return found;
}

function values({ definition, own, holding }: Place): Found[] {
  const readers: [string, unknown, (element: ProfileElement) => unknown][] = [
    ['fixed', choiceOf(definition, 'fixed')?.value, ({ fixed }) => fixed],
    ['pattern', choiceOf(definition, 'pattern')?.value, ({ pattern }) => pattern],
    ['minValue', choiceOf(definition, 'minValue'), ({ minValue }) => minValue],
    ['maxValue', choiceOf(definition, 'maxValue'), ({ maxValue }) => maxValue],
    ['maxLength', definition.maxLength, ({ maxLength }) => maxLength],
  ];
  const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  return readers.flatMap(([name, published, read]): Found[] => {
    const isSame = (element: ProfileElement): boolean => isDeepStrictEqual(plain(read(element)), plain(published));
    if (published !== undefined && !holding.some(isSame))
      return [['value', 'snapshot', `${name} ${JSON.stringify(published)}`]];
    return own === undefined || read(own) === undefined || isSame(own)
      ? []
      : [['value', 'derived', `${name} ${JSON.stringify(read(own))}`]];
  });
}

function bindings({ definition: { binding }, own, holding, properties }: Place): Found[] {
  const maximum = binding?.extension?.find(({ url }) => url.endsWith('-maxValueSet'));
  const published = [
    { purpose: binding?.strength, valueSet: binding?.valueSet },
    { purpose: 'maximum', valueSet: maximum?.valueCanonical ?? maximum?.valueUri },
    ...(binding?.additional ?? []),
    ...(binding?.extension ?? []).map((additional) => ({
      purpose: extensionOf(additional, 'purpose')?.valueCode,
      valueSet: extensionOf(additional, 'valueSet')?.valueCanonical,
    })),
  ].flatMap(({ purpose = '', valueSet }) =>
    valueSet !== undefined && /^(required|maximum|extensible|preferred)$/.test(purpose)
      ? `${purpose} ${withoutVersion(valueSet)}`
      : [],
  );
  const rulesOf = (holder?: Pick<ProfileElement, 'bindings'>): string[] =>
    holder?.bindings.map(({ strength, valueSet }) => `${strength} ${withoutVersion(valueSet.url)}`) ?? [];
  return compare('binding', published, [...holding, properties[0]?.element].flatMap(rulesOf), rulesOf(own));
}

function slicing({ definition, own, counted, properties }: Place): Found[] {
  const rulesOf = (
    discriminators: { type: string; path: string }[] = [],
    isOrdered?: boolean,
    rules = 'open',
  ): string[] => [
    ...discriminators.map(({ type, path }) => `by ${type} ${path}`),
    ...(isOrdered === true ? ['ordered'] : []),
    ...(rules === 'open' ? [] : [rules]),
  ];
  const derived = (element?: ProfileElement): string[] =>
    rulesOf(element?.slicing?.discriminators, element?.slicing?.isOrdered, element?.slicing?.rules);
  // Choices and extensions are sliced whether a profile says so or not, and a choice is closed by narrowing its types.
  const implied =
    properties[0]?.element.isChoice === true
      ? ['by type $this']
      : properties[0]?.type.name === 'Extension'
        ? ['by value url']
        : [];
  const slices = counted.flatMap((element) => element.slices);
  if (
    implied[0] === 'by type $this' &&
    (slices.length === 0 || properties.every((property) => slices.some((slice) => slice.properties.includes(property))))
  )
    implied.push('closed');
  const { discriminator, ordered, rules } = definition.slicing ?? {};
  return compare(
    'slicing',
    rulesOf(discriminator, ordered, rules),
    [...implied, ...counted.flatMap(derived)],
    derived(own),
  );
}

function invariants({ definition: { constraint = [] }, own, holding, properties }: Place): Found[] {
  const ofTypes = [...holding.flatMap(({ type }) => type ?? []), ...properties.map(({ type }) => type)];
  const known = [...holding, ...properties.map(({ element }) => element), ...ofTypes].flatMap(
    (holder) => holder.invariants,
  );
  const ruleOf = ({ key, severity, human, expression = '' }: ElementDefinitionConstraint): string => {
    // A copy of one of FHIR's own may have another expression, as they differ between releases and the build mends some.
    const isCopy = known.some((other) => other.isCore && other.key === key && other.human === human);
    return `${key} ${severity}${isCopy ? '' : ` ${expression}`}`;
  };
  const published = constraint.filter(({ key, expression = '' }) => !isNative({ key, expression, isCore: false }));
  return compare('invariant', published.map(ruleOf), known.map(ruleOf), own?.invariants.map(ruleOf) ?? []);
}
