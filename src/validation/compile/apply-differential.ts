// Lays the element definitions of a differential or snapshot over a profile's tree.
import type { ElementDefinition } from 'fhir/r5.js';
import { CORE_URL } from '../../fhir/versions.js';
import { withoutVersion, type Canonical, type LoadedDefinition } from '../definitions/definition-index.js';
import {
  allowedTypesOf,
  bindingsOf,
  choiceOf,
  extensionOf,
  invariantsOf,
  maxOf,
  type AllowedType,
  type Binding,
} from './element-definition.js';
import { sourcesOf, type FindElement } from './inherited-slices.js';
import { wholePatternOf } from './regex.js';
import { ProfileElement } from './profile.js';
import { isA, isNative, type Property, type Types } from './type-rules.js';

const STRENGTHS = ['preferred', 'extensible', 'required'] as const;

/** Gives the defects found. A definition with a defect is skipped, and the rest still apply. */
export function applyDifferential(
  root: ProfileElement,
  elementDefinitions: readonly ElementDefinition[],
  from: LoadedDefinition,
  types: Types,
  find: FindElement,
): string[] {
  const defects: string[] = [];
  let previous: string[] = [];
  for (const definition of elementDefinitions) {
    let subject = definition.id ?? definition.path;
    try {
      previous = stepsOf(definition, previous);
      const steps = previous.slice(1);
      const parent = steps.slice(0, -1).reduce((element, step) => descend(element, step, types, find), root);
      const last = steps.at(-1);
      const isValue = last === 'value' && parent.type?.kind === 'primitive';
      const element = isValue || last === undefined ? parent : descend(parent, last, types, find);
      if (isValue) {
        if ((definition.min ?? 0) > 0) parent.valueAlternatives = [];
        applyValueRules(parent, definition);
      } else applyDefinition(element, definition, from, types, find);
      subject = `The regex of ${subject}`;
      applyRegex(element, definition);
    } catch (error) {
      defects.push(`${subject} is not enforced: ${(error as Error).message}`);
    }
  }
  return defects;
}

/** The definition's path with slice names. Where its id cannot be trusted, it is in the slices of the one before. */
function stepsOf({ id, path, sliceName }: ElementDefinition, previous: string[]): string[] {
  const names = path.split('.');
  const stem = (step: string): string => step.replace(/(\[x\])?(:.*)?$/, '');
  const stated = id?.split('.') ?? [];
  const trusted = stated.length === names.length && stated.every((step, at) => names[at]?.startsWith(stem(step)));
  const steps = trusted ? stated : [...names];
  for (let at = 0; !trusted && at < names.length - 1 && stem(previous[at] ?? '') === stem(names[at] ?? ''); at++) {
    steps[at] = previous[at] ?? '';
  }
  if (sliceName !== undefined && steps.length > 1) steps.push(`${(steps.pop() ?? '').replace(/:.*/, '')}:${sliceName}`);
  return steps;
}

function descend(parent: ProfileElement, step: string, types: Types, find: FindElement): ProfileElement {
  const [key = '', sliceName] = step.split(':');
  // A choice may be narrowed by the profile of an enclosing type. If it is not, a child belongs to the types that have it.
  const owner =
    parent.type ??
    sourcesOf(parent, find).find(({ type }) => type !== undefined)?.type ??
    parent.properties.map(({ type }) => type).find(({ elements }) => elements.has(key)) ??
    types.get('Element');
  const byKey = owner?.properties.get(key);
  const rules = byKey?.element ?? owner?.elements.get(key.replace('[x]', ''));
  if (rules === undefined) throw new Error(`${owner?.path ?? ''} has no element ${key}`);

  let element = parent.children.get(rules.name);
  if (element === undefined) {
    const twin = twinOf(parent)?.children.get(rules.name);
    const id = `${parent.id}.${rules.name}${rules.isChoice ? '[x]' : ''}`;
    const properties = twin?.properties ?? rules.properties;
    element = new ProfileElement(parent.profile, parent, id, properties, twin?.type ?? onlyType(properties));
    parent.children.set(rules.name, element);
  }
  // `valueQuantity` is short for the slice of `value[x]` that has that type.
  const typed = rules.isChoice ? (byKey ?? rules.properties.find((property) => property.key === sliceName)) : undefined;
  if (typed !== undefined) {
    if (byKey !== undefined && owner?.name === 'Extension') element.types ??= [];
    if (
      byKey !== undefined &&
      owner?.name === 'Extension' &&
      element.types?.some(({ code }) => code === typed.allowed.code) === false
    ) {
      element.types.push({ code: typed.allowed.code, profiles: [], targets: [] });
    }
    return sliceOf(element, typed.key, typed);
  }
  const parts = sliceName?.split('/') ?? [];
  return parts.reduce((sliced, _, at) => sliceOf(sliced, parts.slice(0, at + 1).join('/')), element);
}

/** The same element outside the nearest enclosing slice. */
function twinOf(element: ProfileElement): ProfileElement | undefined {
  const { parent, sliceName, properties } = element;
  if (sliceName !== undefined || parent === undefined) return parent;
  return twinOf(parent)?.children.get(properties[0]?.element.name ?? '');
}

function onlyType(properties: readonly Property[]): Property['type'] | undefined {
  return properties.length === 1 ? properties[0]?.type : undefined;
}

function sliceOf(sliced: ProfileElement, name: string, typed?: Property): ProfileElement {
  const known = sliced.slices.find(({ sliceName }) => sliceName === name);
  if (known !== undefined) return known;
  const id = `${sliced.sliceName === undefined ? sliced.id : sliced.id.slice(0, -sliced.sliceName.length - 1)}:${name}`;
  const slice = new ProfileElement(
    sliced.profile,
    sliced,
    id,
    typed ? [typed] : sliced.properties,
    typed?.type ?? sliced.type,
    name,
  );
  if (typed !== undefined) slice.types = [{ code: typed.allowed.code, profiles: [], targets: [] }];
  sliced.slices.push(slice);
  return slice;
}

/** Keeps only what the definition adds to FHIR's own rules, so a snapshot costs no more than its differential. */
function applyDefinition(
  element: ProfileElement,
  definition: ElementDefinition,
  from: LoadedDefinition,
  types: Types,
  find: FindElement,
): void {
  const base = element.properties[0]?.element;
  if (base !== undefined) {
    const isSlice = element.sliceName !== undefined;
    if (definition.min !== undefined && (isSlice || definition.min > base.min))
      element.min = Math.max(element.min, definition.min);
    if (maxOf(definition) < base.max) element.max = Math.min(element.max, maxOf(definition));
    if (definition.type !== undefined) applyTypes(element, allowedTypesOf(definition, from), types);
  } else if (element.type?.name === 'Extension') element.max = Math.min(element.max, maxOf(definition));
  if (definition.slicing !== undefined) {
    const { discriminator = element.slicing?.discriminators ?? [], ordered, rules } = definition.slicing;
    element.slicing = {
      discriminators: discriminator,
      isOrdered: ordered ?? element.slicing?.isOrdered ?? false,
      rules,
    };
  }
  if (definition.contentReference?.includes(':') === true && definition.contentReference.startsWith('#'))
    element.sameAs = definition.contentReference.slice(1);
  if (definition.binding !== undefined) applyBinding(element, definition, from, find);
  applyInvariants(element, definition, from);
  if (definition.mustHaveValue === true) element.valueAlternatives = [];
  else
    element.valueAlternatives =
      definition.valueAlternatives ?? backportedAlternatives(definition) ?? element.valueAlternatives;
  applyValueRules(element, definition);
}

function applyBinding(
  element: ProfileElement,
  definition: ElementDefinition,
  from: LoadedDefinition,
  find: FindElement,
): void {
  const url = definition.binding?.valueSet;
  if (url !== undefined) element.valueSet = { url, from };
  const inherited = url === undefined ? tightened(element, definition.binding?.strength, find) : [];
  const added = bindingsOf(definition, from).filter(
    (binding) => !inherited.some((other) => isSameBinding(other, binding)),
  );
  const ofBase = element.properties[0]?.element.bindings ?? [];
  element.bindings = [...inherited, ...added].filter((binding) => !ofBase.some((own) => isSameBinding(own, binding)));
}

/** The bindings so far, with the main one raised to the strength of a definition that names no value set. */
function tightened(element: ProfileElement, stated: string | undefined, find: FindElement): Binding[] {
  const valueSet = valueSetOf(element, find);
  const strength = STRENGTHS.find((known) => known === stated);
  if (valueSet === undefined || strength === undefined) return element.bindings;
  const main = element.bindings.find((binding) => binding.valueSet.url === valueSet.url && isMain(binding));
  if (STRENGTHS.findIndex((known) => known === main?.strength) >= STRENGTHS.indexOf(strength)) return element.bindings;
  return [{ strength, valueSet }, ...element.bindings.filter((binding) => binding !== main)];
}

function valueSetOf(element: ProfileElement, find: FindElement): Canonical | undefined {
  const twin = twinOf(element);
  return (
    element.valueSet ??
    sourcesOf(element, find).find(({ valueSet }) => valueSet !== undefined)?.valueSet ??
    (twin && valueSetOf(twin, find)) ??
    element.properties[0]?.element.bindings.find(isMain)?.valueSet
  );
}

function isMain({ strength, usage, isAny }: Binding): boolean {
  return strength !== 'maximum' && usage === undefined && isAny !== true;
}

function applyInvariants(element: ProfileElement, definition: ElementDefinition, from: LoadedDefinition): void {
  const ofBase = [...(element.properties[0]?.element.invariants ?? []), ...(element.type?.invariants ?? [])];
  invariantsOf(definition, from).forEach((invariant, at) => {
    const { key, expression, human } = invariant;
    const isRepeated = [...ofBase, ...element.invariants].some(
      (known) => known.key === key && (expression === '' || known.expression === expression),
    );
    // A copy of one of FHIR's own may have another release's expression, or one that the build has mended.
    const isFromCore = invariant.isCore || definition.constraint?.[at]?.source?.startsWith(CORE_URL) === true;
    const isCopy = ofBase.some((known) => known.key === key && (isFromCore || known.human === human));
    if (!isNative({ ...invariant, isCore: isFromCore }) && !isRepeated && !isCopy) element.invariants.push(invariant);
  });
}

function backportedAlternatives(definition: ElementDefinition): string[] | undefined {
  const named = (name: string): NonNullable<ElementDefinition['extension']> =>
    definition.extension?.filter(({ url }) => url.endsWith(`/extension-ElementDefinition.${name}`)) ?? [];
  if (named('mustHaveValue').some(({ valueBoolean }) => valueBoolean)) return [];
  const urls = named('valueAlternatives').flatMap(({ valueCanonical }) => valueCanonical ?? []);
  return urls.length > 0 ? urls : undefined;
}

function applyValueRules(element: ProfileElement, definition: ElementDefinition): void {
  element.fixed = choiceOf(definition, 'fixed')?.value ?? element.fixed;
  element.pattern = choiceOf(definition, 'pattern')?.value ?? element.pattern;
  element.minValue = choiceOf(definition, 'minValue') ?? element.minValue;
  element.maxValue = choiceOf(definition, 'maxValue') ?? element.maxValue;
  element.maxLength = definition.maxLength ?? element.maxLength;
  element.minLength = extensionOf(definition, 'minLength')?.valueInteger ?? element.minLength;
  element.maxDecimals = extensionOf(definition, 'maxDecimalPlaces')?.valueInteger ?? element.maxDecimals;
  element.maxSize = extensionOf(definition, 'maxSize')?.valueDecimal ?? element.maxSize;
}

function applyRegex(element: ProfileElement, definition: ElementDefinition): void {
  const ownType = definition.type?.find(({ code }) => !/^http:\/\/hl7\.org\/fhirpath\//.test(code));
  const regex = (extensionOf(definition, 'regex') ?? extensionOf(ownType, 'regex'))?.valueString;
  if (regex !== undefined) element.regex = wholePatternOf(regex);
}

export function applyTypes(element: ProfileElement, stated: AllowedType[], types: Types): void {
  const all = element.properties[0]?.element.properties ?? [];
  const baseOf = ({ code }: AllowedType): Property | undefined =>
    all.find(({ allowed }) => allowed.code === code) ?? all.find(({ allowed }) => isA(types.get(code), allowed.code));
  const narrowed = stated.filter((type) => baseOf(type) !== undefined);
  const [only] = narrowed;
  // Types of ids and URLs are stated in several ways that all mean the same.
  if (only === undefined && all.length === 1 && all[0]?.type.kind !== 'resource') return;
  if (only === undefined) throw new Error(`it cannot have the type ${stated.map(({ code }) => code).join(', ')}`);

  const earlier = element.types;
  element.types = narrowed.map((type) => {
    const [own, before] = [baseOf(type)?.allowed, earlier?.find(({ code }) => code === type.code)];
    const added = (urls: Canonical[], ofBase: Canonical[] = [], ofEarlier: Canonical[] = []): Canonical[] =>
      urls.length === 0 ? ofEarlier : isSameList(urls, ofBase) ? [] : urls;
    return {
      code: type.code,
      profiles: added(type.profiles, own?.profiles, before?.profiles),
      targets: added(type.targets, own?.targets, before?.targets),
      targetTypes: type.targets.length === 0 ? before?.targetTypes : type.targetTypes,
      aggregation: type.aggregation ?? before?.aggregation,
      versioning: type.versioning ?? before?.versioning,
    };
  });
  element.properties = all.filter((property) => narrowed.some((type) => baseOf(type) === property));
  const isResource = element.properties[0]?.type.kind === 'resource';
  element.type = isResource
    ? types.get(narrowed.length === 1 ? only.code : 'DomainResource')
    : onlyType(element.properties);
  const addsNothing = element.types.every(
    ({ profiles, targets, aggregation, versioning = 'either' }) =>
      profiles.length + targets.length === 0 && !aggregation && versioning === 'either',
  );
  if (addsNothing && !isResource && element.sliceName === undefined && element.properties.length === all.length)
    element.types = undefined;
}

function isSameList(a: Canonical[], b: Canonical[]): boolean {
  return (
    a.length === b.length &&
    a.every(({ url }) => url.startsWith(CORE_URL) && b.some((other) => other.url === withoutVersion(url)))
  );
}

function isSameBinding(a: Binding, b: Binding): boolean {
  return (
    a.strength === b.strength &&
    (a.isAny === true) === (b.isAny === true) &&
    withoutVersion(a.valueSet.url) === withoutVersion(b.valueSet.url)
  );
}
