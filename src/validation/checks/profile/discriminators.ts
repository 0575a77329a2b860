// Turns a slice's definition into a test of whether an element belongs to it.
// https://hl7.org/fhir/R5/profiling.html#discriminator
import { isObject, quote, stringAt, type JsonValue } from '../../../fhir/json-value.js';
import { isMember } from '../shared/codes.js';
import { allowedTypeOf, tryProfile } from './element.js';
import { withoutVersion } from '../../definitions/definition-index.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ProfileElement, Slicing } from '../../compile/profile.js';
import type { Criterion, RuleBook } from '../../context/rule-book.js';
import type { Finding, ValidationContext } from '../../context/validation-context.js';
import { allOf, anyOf } from '../../terminology/terminology.js';
import { capitalised, isA } from '../../compile/type-rules.js';
import { equalsFixed, matchesPattern } from '../../instance/value-match.js';

interface Step {
  kind: 'child' | 'extension' | 'resolve' | 'ofType';
  name: string;
}

const MAX_HOPS = 8;
const QUANTIFIERS = { every: allOf, some: anyOf };

/** Nothing when the slice's definition gives no way to tell its members. */
export function criteriaOf(
  book: RuleBook,
  slice: ProfileElement,
  { discriminators }: Slicing,
): Criterion[] | undefined {
  if (discriminators.length === 0) return [conformsTo([slice])];
  const unloaded: Criterion[] = [];
  const criteria = discriminators.flatMap(({ type, path }): Criterion[] => {
    if (type === 'position') return [{ test: () => true, wants: 'its position' }];
    const steps = stepsOf(path);
    const found = steps && new Search(book, type).at(slice, steps, 0);
    const bound = found === undefined ? steps && new Search(book, type, true).at(slice, steps, 0) : undefined;
    if (bound !== undefined) unloaded.push({ ...bound, wants: `${path} ${bound.wants}` });
    return found === undefined ? [] : [{ ...found, wants: `${path} ${found.wants}` }];
  });
  // A value set that is not loaded tells nothing alone, but casts doubt on what the other discriminators match.
  return criteria.length > 0 ? [...criteria, ...unloaded] : undefined;
}

/** The definitions of the same element elsewhere: outside the enclosing slices, and in the profiles of their types. */
export function counterpartsOf(book: RuleBook, element: ProfileElement): ProfileElement[] {
  const { parent, sliceName, properties } = element;
  if (parent === undefined) return [];
  const above = counterpartsOf(book, parent);
  if (sliceName !== undefined)
    return above.flatMap(({ slices }) => slices.filter((slice) => slice.sliceName === sliceName));
  const sliced = parent.sliceName === undefined || parent.parent === undefined ? [] : [parent.parent];
  const owners = [
    ...above,
    ...sliced,
    ...[parent, ...above].flatMap((owner) => profilesOf(book, owner, 'profiles').slice(0, 1)),
  ];
  return owners.flatMap(({ children }) => children.get(properties[0]?.element.name ?? '') ?? []);
}

function profilesOf(book: RuleBook, { types = [] }: ProfileElement, kind: 'profiles' | 'targets'): ProfileElement[] {
  return types.flatMap((type) => type[kind]).flatMap((canonical) => book.profiles.element(canonical) ?? []);
}

/** The small part of FHIRPath that a discriminator may use. */
function stepsOf(path: string): Step[] | undefined {
  const steps: Step[] = [];
  for (const token of path.replace(/\s+as\s+(\w+)/g, '.ofType($1)').match(/(?:[^.'"]|'[^']*'|"[^"]*")+/g) ?? []) {
    const [, name = '', argument] = /^\s*(\$?\w+)(?:\[x\])?(?:\(\s*['"]?(.*?)['"]?\s*\))?\s*$/.exec(token) ?? [];
    if (name === '$this') continue;
    if (argument === undefined && name !== '') steps.push({ kind: 'child', name });
    else if (name === 'resolve' || name === 'extension') steps.push({ kind: name, name: argument ?? '' });
    else if (name === 'ofType' || name === 'as')
      steps.push({ kind: 'ofType', name: argument?.replace('FHIR.', '') ?? '' });
    else return undefined;
  }
  return steps;
}

function follow(context: ValidationContext, node: ElementNode, { kind, name }: Step): readonly ElementNode[] {
  if (kind === 'child') return context.children(node, node.type.properties.get(name)?.element.name ?? name);
  if (kind === 'extension')
    return context.children(node, 'extension').filter(({ members }) => stringAt(members, 'url') === name);
  if (kind === 'ofType') return isA(node.type, name) ? [node] : [];
  const target = context.references.targetOf(node);
  return target === undefined ? [] : [target];
}

function reach(context: ValidationContext, node: ElementNode, steps: readonly Step[]): readonly ElementNode[] {
  return steps.reduce<readonly ElementNode[]>(
    (nodes, step) => nodes.flatMap((current) => follow(context, current, step)),
    [node],
  );
}

function combine(found: (Criterion | undefined)[], how: 'every' | 'some'): Criterion | undefined {
  const criteria = found.filter((criterion) => criterion !== undefined);
  if (criteria.length <= 1) return criteria[0];
  return {
    test: (context, node) => QUANTIFIERS[how](criteria, ({ test }) => test(context, node)),
    wants: criteria.map(({ wants }) => wants).join(how === 'every' ? ' and ' : ' or '),
  };
}

function conformsTo(options: ProfileElement[]): Criterion {
  return {
    test: (context, node) => options.some((option) => tryProfile(context, node, option).length === 0),
    wants: `to meet ${options.map(({ profile, sliceName }) => sliceName ?? profile.name).join(' or ')}`,
    explain: (context, node) => (options[0] === undefined ? undefined : tryProfile(context, node, options[0])[0]),
  };
}

/** Follows a discriminator's path through a slice's definition to the rule that tells it apart. */
class Search {
  constructor(
    private readonly book: RuleBook,
    private readonly type: string,
    private readonly takesUnloaded = false,
  ) {}

  at(element: ProfileElement, steps: readonly Step[], hops: number): Criterion | undefined {
    if (hops > MAX_HOPS) return undefined;
    const within = (others: ProfileElement[]): Criterion | undefined =>
      combine(
        others.map((other) => this.at(other, steps, hops + 1)),
        'some',
      );
    return (
      (steps.length === 0
        ? this.#here(element)
        : (this.#inValue(element, steps) ?? this.#below(element, steps, hops))) ??
      this.#extensionUrl(element, steps) ??
      within(profilesOf(this.book, element, 'profiles')) ??
      (element.sliceName === undefined ? undefined : within(counterpartsOf(this.book, element)))
    );
  }

  #here(element: ProfileElement): Criterion | undefined {
    const { fixed, pattern, types, bindings } = element;
    if (this.type === 'type') {
      const codes =
        types?.map(({ code }) => code) ?? (element.parent === undefined ? [element.profile.type] : undefined);
      const allowed = codes?.map((code) => ({ code, profiles: [], targets: [] }));
      return (
        allowed && {
          test: (_, node) => allowedTypeOf(node, allowed) !== undefined,
          wants: `of type ${codes?.join(' or ') ?? ''}`,
        }
      );
    }
    if (this.type === 'profile') return this.#byProfile(element);
    if (this.type === 'exists') return undefined;
    if (fixed !== undefined)
      return { test: (_, { value }) => equalsFixed(value, fixed), wants: `= ${quote(fixed, 300)}` };
    if (pattern !== undefined)
      return { test: (_, { value }) => matchesPattern(value, pattern), wants: `like ${quote(pattern, 300)}` };
    const valueSet = bindings.find(({ strength }) => strength === 'required')?.valueSet;
    const membership = valueSet && this.book.terminology.valueSet(valueSet);
    if (membership !== undefined || (valueSet !== undefined && this.takesUnloaded))
      return { test: (_, node) => isMember(node, membership), wants: `in ${valueSet?.url ?? ''}` };
    // Guides often put the values on the discriminator's children: `code.coding.system` and `code.coding.code`.
    return combine(
      [...element.children.keys()].map((name) => this.#below(element, [{ kind: 'child', name }], 1)),
      'every',
    );
  }

  #byProfile(element: ProfileElement): Criterion | undefined {
    if (element.parent === undefined) return conformsTo([element]);
    const profiles = profilesOf(this.book, element, 'profiles');
    if (profiles.length > 0) return conformsTo(profiles);
    const viaReference = this.#below(element, [{ kind: 'resolve', name: '' }], 0);
    return (
      viaReference ??
      (element.type?.kind === 'resource' && element.types !== undefined ? conformsTo([element]) : undefined)
    );
  }

  /** The path may lead into a fixed or pattern value that is set further up. */
  #inValue({ fixed, pattern }: ProfileElement, steps: readonly Step[]): Criterion | undefined {
    const whole = fixed ?? pattern;
    if (whole === undefined || (this.type !== 'value' && this.type !== 'pattern')) return undefined;
    const wanted = steps.reduce<JsonValue[]>(
      (values, step) => values.flatMap((value) => valuesAt(value, step)),
      [whole],
    );
    if (wanted.length === 0) return undefined;
    return {
      test: (context, node) =>
        wanted.every((value) => reach(context, node, steps).some((found) => matchesPattern(found.value, value))),
      wants: `like ${wanted.map((value) => quote(value, 300)).join(' and ')}`,
    };
  }

  #below(element: ProfileElement, [step, ...rest]: readonly Step[], hops: number): Criterion | undefined {
    if (step === undefined) return undefined;
    const next = this.#definitionsAfter(element, step);
    if (this.type === 'exists') {
      const steps = [step, ...rest];
      if (next.some(({ max }) => max === 0))
        return {
          test: (context, node) => reach(context, node, steps).length === 0,
          wants: 'absent',
          wantsAbsence: true,
        };
      if (rest.length === 0 && next.some(({ min }) => min > 0))
        return { test: (context, node) => follow(context, node, step).length > 0, wants: 'present' };
    } else if (
      rest.length === 0 &&
      step.kind === 'child' &&
      next[0]?.max === 0 &&
      hops === 0 &&
      this.type !== 'profile' &&
      element.sliceName !== undefined
    ) {
      return { test: (context, node) => follow(context, node, step).length === 0, wants: 'absent', wantsAbsence: true };
    }
    const lifted = (definition: ProfileElement): Criterion | undefined => {
      const inner = this.at(definition, rest, step.kind === 'resolve' ? hops + 1 : hops);
      if (inner === undefined) return undefined;
      const how = inner.wantsAbsence === true ? 'every' : 'some';
      const explain = (context: ValidationContext, node: ElementNode): Finding | undefined =>
        follow(context, node, step).map((found) => inner.explain?.(context, found))[0];
      return {
        test: (context, node) => QUANTIFIERS[how](follow(context, node, step), (found) => inner.test(context, found)),
        wants: inner.wants,
        wantsAbsence: inner.wantsAbsence,
        explain,
      };
    };
    const slices = step.kind === 'child' ? next.flatMap((child) => child.slices) : [];
    const required = slices.filter(({ min }) => min > 0);
    return (
      combine([combine(next.map(lifted), 'some'), ...required.map(lifted)], 'every') ??
      combine(slices.map(lifted), 'some')
    );
  }

  #definitionsAfter(element: ProfileElement, { kind, name }: Step): ProfileElement[] {
    if (kind === 'resolve') return profilesOf(this.book, element, 'targets');
    if (kind === 'ofType') return [element.slices.find(({ type }) => type?.name === name) ?? element];
    if (kind === 'extension')
      return element.children.get('extension')?.slices.filter((slice) => urlOf(slice) === name) ?? [];
    const child = element.children.get(element.type?.properties.get(name)?.element.name ?? name);
    return child === undefined ? [] : [child];
  }

  /** An extension's url is that of its definition, loaded or not. */
  #extensionUrl(element: ProfileElement, steps: readonly Step[]): Criterion | undefined {
    const url =
      element.type?.name === 'Extension' && steps.length === 1 && steps[0]?.name === 'url' ? urlOf(element) : undefined;
    return url === undefined
      ? undefined
      : { test: (_, { members }) => members?.url === url, wants: `= ${quote(url, 300)}` };
  }
}

function urlOf({ children, types }: ProfileElement): JsonValue | undefined {
  const profile = types?.[0]?.profiles.length === 1 ? types[0].profiles[0]?.url : undefined;
  return (
    children.get('url')?.fixed ?? (profile === undefined || profile.includes('#') ? undefined : withoutVersion(profile))
  );
}

function valuesAt(value: JsonValue, { kind, name }: Step): JsonValue[] {
  if (kind === 'ofType') return [value];
  if (kind !== 'child' || !isObject(value)) return [];
  const key =
    name in value
      ? name
      : Object.keys(value).find((other) => other === name + capitalised(other.slice(name.length)) && name === 'value');
  const child = value[key ?? name];
  return child === undefined ? [] : Array.isArray(child) ? child : [child];
}
