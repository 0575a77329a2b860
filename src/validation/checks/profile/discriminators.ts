// Turns a slice's definition into a test of whether an element belongs to it.
// https://hl7.org/fhir/R5/profiling.html#discriminator
import { isObject, quote, stringAt, type JsonValue } from '../../../fhir/json-value.js';
import { isMember } from '../shared/codes.js';
import { typeOfTarget } from '../shared/reference-type.js';
import { hasUncheckedRule } from './unchecked-rules.js';
import { allowedTypeOf, tryProfile } from './element.js';
import { withoutVersion } from '../../definitions/definition-index.js';
import type { AllowedType } from '../../compile/element-definition.js';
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

/**
 * How far a search looks for the discriminator's value: at what is `stated` for that element, also at the parts that
 * are its `identity`, at all its `parts` but optional labels, or at `any` part.
 */
type Depth = 'stated' | 'identity' | 'parts' | 'any';

/** These say what a value is, so guides mean them to be there even when they leave them optional. */
const IDENTIFYING = new Set(['coding', 'system', 'code', 'url']);
const LABELS = new Set(['display', 'text', 'extension', 'id']);
const MAX_HOPS = 8;
const QUANTIFIERS = { every: allOf, some: anyOf };

/** Nothing when the slice's definition gives no way to tell its members; `causes` then gains the reasons known. */
export function criteriaOf(
  book: RuleBook,
  slice: ProfileElement,
  { discriminators }: Slicing,
  causes = new Set<string>(),
): Criterion[] | undefined {
  if (discriminators.length === 0) return [conformsTo([slice])];
  const unloaded: Criterion[] = [];
  const criteria = discriminators.flatMap(({ type, path }): Criterion[] => {
    if (type === 'position') return [{ test: () => true, wants: 'its position' }];
    const steps = stepsOf(path);
    if (steps === undefined) {
      causes.add(`the path ${path} is not one that a discriminator may have`);
      return [];
    }
    const missing = new Set<string>();
    const search = (depth: Depth, takesUnloaded = false): Criterion | undefined =>
      new Search(book, type, depth, missing, takesUnloaded).at(slice, steps, 0);
    // A label must not stand in for a value that a missing definition may hold.
    const found = search('stated') ?? search('parts') ?? (missing.size === 0 ? search('any') : undefined);
    const bound = found === undefined ? search('parts', true) : undefined;
    for (const url of missing) causes.add(`${url} is not loaded`);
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
    isUnsure: (context, node) =>
      criteria.some(({ test, isUnsure }) => isUnsure?.(context, node) === true && test(context, node) === true),
    lacksTarget: (context, node) => criteria.some(({ lacksTarget }) => lacksTarget?.(context, node)),
  };
}

export function conformsTo(options: ProfileElement[]): Criterion {
  return {
    test: (context, node) => options.some((option) => tryProfile(context, node, option).length === 0),
    wants: `to meet ${options.map(({ profile, sliceName }) => sliceName ?? profile.name).join(' or ')}`,
    explain: (context, node) => (options[0] === undefined ? undefined : tryProfile(context, node, options[0])[0]),
    isUnsure: (context, node) =>
      options.every(
        (option) => tryProfile(context, node, option).length > 0 || hasUncheckedRule(context, node, option),
      ),
  };
}

/** Whether a reference leads out of the document, to what may be a resource of that profile. */
function mayLeadOutTo(context: ValidationContext, holder: ElementNode, { profile }: ProfileElement): boolean {
  if (context.references.targetOf(holder) !== undefined) return false;
  const [node] = holder.type.name === 'CodeableReference' ? context.children(holder, 'reference') : [holder];
  if (node === undefined) return false;
  const address = typeof node.value === 'string' ? node.value : stringAt(node.members, 'reference');
  if (address?.startsWith('#') === true) return false;
  const type = node.members && typeOfTarget(context, node.members, undefined);
  return type === undefined || isA(type, profile.type);
}

/** Follows a discriminator's path through a slice's definition to the rule that tells it apart. */
class Search {
  constructor(
    private readonly book: RuleBook,
    private readonly type: string,
    private readonly depth: Depth,
    /** Gains the profiles and value sets on the way that are not loaded. */
    private readonly missing: Set<string>,
    private readonly takesUnloaded = false,
  ) {}

  at(element: ProfileElement, steps: readonly Step[], hops: number): Criterion | undefined {
    if (hops > MAX_HOPS) return undefined;
    const within = (others: ProfileElement[]): Criterion | undefined =>
      this.#anyOf(others, (search, other) => search.at(other, steps, hops + 1));
    const own = this.#own(element, steps, hops);
    // A binding or a part narrows what the type's profile says, where a whole value replaces it.
    if (own !== undefined && this.depth === 'stated' && own.isBinding !== true) return own;
    const ofType = within(this.#profilesOf(element, 'profiles'));
    const narrowed = own ?? (ofType && this.#withDepth('identity').#own(element, steps, hops));
    return (
      combine([narrowed, ofType], 'every') ??
      (element.sliceName === undefined ? undefined : within(counterpartsOf(this.book, element)))
    );
  }

  #own(element: ProfileElement, steps: readonly Step[], hops: number): Criterion | undefined {
    if (steps.length === 0) return this.#here(element);
    return this.#inValue(element, steps) ?? this.#below(element, steps, hops) ?? this.#extensionUrl(element, steps);
  }

  #withDepth(depth: Depth): Search {
    return new Search(this.book, this.type, depth, this.missing, this.takesUnloaded);
  }

  /** Once one alternative gives a value, each of the others must give its own, however deep that lies. */
  #anyOf(
    options: ProfileElement[],
    find: (search: Search, option: ProfileElement) => Criterion | undefined,
  ): Criterion | undefined {
    const found = options.map((option) => find(this, option));
    if (found.every((criterion) => criterion === undefined)) return undefined;
    const deeper = this.#withDepth(this.depth === 'any' ? 'any' : 'parts');
    return combine(
      options.map((option, at) => found[at] ?? find(deeper, option)),
      'some',
    );
  }

  #profilesOf(element: ProfileElement, kind: 'profiles' | 'targets'): ProfileElement[] {
    for (const canonical of element.types?.flatMap((type) => type[kind]) ?? [])
      if (this.book.profiles.element(canonical) === undefined) this.missing.add(canonical.url);
    return profilesOf(this.book, element, kind);
  }

  #here(element: ProfileElement): Criterion | undefined {
    const { fixed, pattern, types, bindings } = element;
    if (this.type === 'type') {
      const codes =
        types?.flatMap((type) => this.#codesOf(type)) ??
        (element.parent === undefined ? [element.profile.type] : undefined);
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
    if (valueSet !== undefined && membership === undefined) this.missing.add(valueSet.url);
    if (membership !== undefined || (valueSet !== undefined && this.takesUnloaded))
      return { test: (_, node) => isMember(node, membership), wants: `in ${valueSet?.url ?? ''}`, isBinding: true };
    return this.depth === 'stated' ? undefined : this.#byParts(element);
  }

  /** Guides write `Resource` with a profile, and mean the type of that profile. */
  #codesOf({ code, profiles }: AllowedType): string[] {
    if (profiles.length === 0 || !/^(Domain)?Resource$/.test(code)) return [code];
    return profiles.map((canonical) => this.book.profiles.element(canonical)?.profile.type ?? code);
  }

  /** Guides often put the values on the discriminator's children: `code.coding.system` and `code.coding.code`. */
  #byParts({ children }: ProfileElement): Criterion | undefined {
    const parts = [...children].flatMap(([name, { min, max, slices, parent }]) => {
      if (this.depth === 'identity' && !IDENTIFYING.has(name)) return [];
      const isNeeded = min > 0 || slices.some((slice) => slice.min > 0) || IDENTIFYING.has(name);
      if (parent === undefined || max === 0 || (!isNeeded && LABELS.has(name) && this.depth !== 'any')) return [];
      const criterion = this.#below(parent, [{ kind: 'child', name }], 1);
      return criterion === undefined ? [] : [{ name, isNeeded, criterion }];
    });
    const hasNeeded = parts.some(({ isNeeded }) => isNeeded);
    // The value of an optional part holds only where that part is present.
    return combine(
      parts.map(({ name, isNeeded, criterion }): Criterion => {
        if (isNeeded || !hasNeeded) return criterion;
        return {
          test: (context, node) => context.children(node, name).length === 0 || criterion.test(context, node),
          wants: `${criterion.wants} if it has ${name}`,
        };
      }),
      'every',
    );
  }

  #byProfile(element: ProfileElement): Criterion | undefined {
    if (element.parent === undefined) return conformsTo([element]);
    const profiles = this.#profilesOf(element, 'profiles');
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
    const lifted = (search: Search, definition: ProfileElement): Criterion | undefined => {
      const inner = search.at(definition, rest, step.kind === 'resolve' ? hops + 1 : hops);
      if (inner === undefined) return undefined;
      const how = inner.wantsAbsence === true ? 'every' : 'some';
      const explain = (context: ValidationContext, node: ElementNode): Finding | undefined =>
        follow(context, node, step).map((found) => inner.explain?.(context, found))[0];
      const leadsOut = (context: ValidationContext, node: ElementNode): boolean =>
        step.kind === 'resolve' && mayLeadOutTo(context, node, definition);
      return {
        test: (context, node) =>
          leadsOut(context, node)
            ? undefined
            : QUANTIFIERS[how](follow(context, node, step), (found) => inner.test(context, found)),
        wants: inner.wants,
        wantsAbsence: inner.wantsAbsence,
        isBinding: inner.isBinding,
        explain,
        isUnsure: (context, node) => follow(context, node, step).some((found) => inner.isUnsure?.(context, found)),
        lacksTarget: (context, node) =>
          leadsOut(context, node) || follow(context, node, step).some((found) => inner.lacksTarget?.(context, found)),
      };
    };
    const slices = step.kind === 'child' ? next.flatMap((child) => child.slices) : [];
    const required = slices.filter(({ min }) => min > 0).map((slice) => lifted(this, slice));
    // An optional slice is as weak a sign as an optional part, except where it is one type of a choice.
    const isChoice = next[0]?.properties[0]?.element.isChoice === true;
    const optional = isChoice || this.depth === 'parts' || this.depth === 'any' ? slices : [];
    return combine([this.#anyOf(next, lifted), ...required], 'every') ?? this.#anyOf(optional, lifted);
  }

  #definitionsAfter(element: ProfileElement, { kind, name }: Step): ProfileElement[] {
    if (kind === 'resolve') return this.#profilesOf(element, 'targets');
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
