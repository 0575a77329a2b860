// Evaluates FHIRPath with the `fhirpath` library, on the validator's own nodes and with nothing fetched.
import fhirpath, { type Model, type ResourceNode, type UserInvocationTable } from 'fhirpath';
import type { JsonValue } from '../../fhir/json-value.js';
import { childAt, resourceOf, rootResourceOf, type ElementNode } from '../instance/element-node.js';
import { patternOf } from '../compile/regex.js';
import type { Types } from '../compile/type-rules.js';
import type { FhirPathHost, Subject } from './host.js';
import { quietly } from './quietly.js';

export type Item = ElementNode | JsonValue;

export interface Evaluation {
  items: readonly Item[];
  /** It met a reference, a value set or a profile that is not at hand. */
  isPartial: boolean;
}

type Compiled = (input: unknown, variables?: object, options?: object) => unknown[];

const CONSTANTS = { sct: 'http://snomed.info/sct', loinc: 'http://loinc.org' };

export class FhirPathLibrary {
  readonly #compiled = new Map<string, Compiled>();
  /** The library compares every pair of primitives, so it is given only those that have the same text. */
  readonly #setFunctions: UserInvocationTable = {
    distinct: { fn: (items: unknown[]) => this.#distinct(items), arity: { 0: [] }, internalStructures: true },
    isDistinct: {
      fn: (items: unknown[]) => this.#distinct(items).length === items.length,
      arity: { 0: [] },
      internalStructures: true,
    },
    intersect: {
      fn: (items: unknown[], others: unknown[]) => this.#intersect(items, others),
      arity: { 1: ['AnyAtRoot'] },
      internalStructures: true,
    },
  };

  constructor(
    private readonly model: Model,
    private readonly types: Types,
  ) {}

  /** Throws when the expression cannot be evaluated on this data. */
  evaluate(host: FhirPathHost, { node: focus, owner, extension, profile }: Subject, expression: string): Evaluation {
    const scope = new Scope(host, this.types, (node) => this.#wrap(node));
    const variables = {
      ...CONSTANTS,
      resource: scope.enter(resourceOf(owner)),
      rootResource: scope.enter(rootResourceOf(owner)),
      profile: profile?.url,
      extension: extension && scope.enter(extension),
    };
    const options = { userInvocationTable: { ...scope.functions(), ...this.#setFunctions } };
    const results = quietly(() => this.#compile(expression)(scope.enter(focus), variables, options));
    const items = results.map((result) => scope.nodeOf(result) ?? (fhirpath.resolveInternalTypes(result) as JsonValue));
    return { items, isPartial: scope.isPartial };
  }

  #distinct(items: unknown[]): unknown[] {
    return [...byText(items).values()].flatMap((alike) =>
      alike.length === 1 ? alike : this.#compile('%alike.distinct()')({}, { alike }),
    );
  }

  #intersect(items: unknown[], others: unknown[]): unknown[] {
    const candidates = byText(others);
    return [...byText(items)].flatMap(([text, alike]) => {
      const other = candidates.get(text);
      return other === undefined ? [] : this.#compile('%alike.intersect(%other)')({}, { alike, other });
    });
  }

  /** The library's own node for an element, so that it knows the type and a primitive's extensions. */
  #wrap({ type, value, members, property, parent }: ElementNode): unknown {
    if (type.kind !== 'primitive' || property === undefined || parent === undefined)
      return this.#compile('$this', type.path)(value)[0];
    const holder = { [property.key]: value, [property.extrasKey]: members };
    return this.#compile(`\`${property.key}\``, parent.type.path)(holder)[0];
  }

  #compile(expression: string, base?: string): Compiled {
    const key = `${base ?? ''} ${expression}`;
    let compiled = this.#compiled.get(key);
    if (compiled === undefined) {
      // Without a trace function the library prints the data that trace() is given.
      const options = { resolveInternalTypes: false, traceFn: (): void => undefined };
      compiled = fhirpath.compile(
        base === undefined ? expression : { base, expression },
        this.model,
        options,
      ) as Compiled;
      this.#compiled.set(key, compiled);
    }
    return compiled;
  }
}

/** One evaluation's link between the library's nodes and the validator's. */
class Scope {
  isPartial = false;
  readonly #entered = new Map<unknown, ElementNode>();

  constructor(
    private readonly host: FhirPathHost,
    private readonly types: Types,
    private readonly wrap: (node: ElementNode) => unknown,
  ) {}

  enter(node: ElementNode): unknown {
    const wrapped = this.wrap(node);
    this.#entered.set(wrapped, node);
    return wrapped;
  }

  nodeOf(item: unknown): ElementNode | undefined {
    const { parentResNode, propName, index } = (item ?? {}) as Partial<ResourceNode>;
    const parent = this.#entered.has(item) || !parentResNode ? undefined : this.nodeOf(parentResNode);
    return parent === undefined ? this.#entered.get(item) : childAt(this.types, parent, propName ?? '', index ?? -1);
  }

  functions(): UserInvocationTable {
    const { host } = this;
    const resolve = (items: unknown[]): unknown[] =>
      items.flatMap((item) => {
        const node = this.nodeOf(item);
        return this.#known(node && host.resolve(node)).map((target) => this.enter(target));
      });
    const memberOf = (items: unknown[], url: string): boolean[] =>
      items.flatMap((item) => {
        const value: unknown = fhirpath.util.valData(item);
        const coded = typeof value === 'string' ? value : this.nodeOf(item);
        return this.#known(coded === undefined ? undefined : host.memberOf(coded, url));
      });
    const conformsTo = (items: unknown[], url: string): boolean[] =>
      items.flatMap((item) => {
        const node = this.nodeOf(item);
        return this.#known(node && host.conformsTo(node, url));
      });
    const slice = (items: unknown[], url: string, name: string): unknown[] => {
      const [isInSlice] = this.#known(host.slice(url, name));
      return items.filter((item) => {
        const node = this.nodeOf(item);
        return node !== undefined && isInSlice !== undefined && this.#known(isInSlice(node))[0];
      });
    };
    return {
      where: { fn: where, arity: { 1: ['Expr'] }, internalStructures: true },
      exists: { fn: exists, arity: { 0: [], 1: ['Expr'] }, internalStructures: true },
      matches: onText((text, source) => patternOf(source).test(text)),
      matchesFull: onText((text, source) => patternOf(`^(?:${source})$`).test(text)),
      replaceMatches: onText((text, source, by) => text.replace(patternOf(source, 'g'), by)),
      slice: { fn: slice, arity: { 2: ['String', 'String'] }, internalStructures: true },
      resolve: { fn: resolve, arity: { 0: [] }, internalStructures: true },
      memberOf: { fn: memberOf, arity: { 1: ['String'] }, internalStructures: true },
      conformsTo: { fn: conformsTo, arity: { 1: ['String'] }, internalStructures: true },
    };
  }

  #known<Value>(value: Value | undefined): Value[] {
    this.isPartial ||= value === undefined;
    return value === undefined ? [] : [value];
  }
}

/** What is not text stays in one group, as dates and quantities can be equal though written differently. */
function byText(items: unknown[]): Map<string | undefined, unknown[]> {
  const groups = new Map<string | undefined, unknown[]>();
  for (const item of items) {
    const value: unknown = fhirpath.util.valDataConverted(item);
    const text = typeof value === 'string' ? value : undefined;
    const group = groups.get(text);
    if (group === undefined) groups.set(text, [item]);
    else group.push(item);
  }
  return groups;
}

type Criterion = (item: unknown) => unknown[];

/** The library's own takes an element for true even when its value is false, as in `where(active)`. */
function where(this: { $index?: number }, items: unknown[], criterion: Criterion): unknown[] {
  return items.filter((item, index) => {
    this.$index = index;
    const [result = false] = criterion(item);
    return fhirpath.util.valData(result) !== false;
  });
}

function exists(this: { $index?: number }, items: unknown[], criterion?: Criterion): boolean {
  return (criterion === undefined ? items : where.call(this, items, criterion)).length > 0;
}

function onText(apply: (text: string, first: string, second: string) => JsonValue): UserInvocationTable[string] {
  const fn = (items: unknown[], first: unknown, second: unknown = ''): JsonValue[] => {
    if (items.length > 1) throw new Error('A string function was given a collection');
    const text: unknown = fhirpath.util.valData(items[0]);
    return typeof text === 'string' && typeof first === 'string' && typeof second === 'string'
      ? [apply(text, first, second)]
      : [];
  };
  return { fn, arity: { 1: ['String'], 2: ['String', 'String'] }, internalStructures: true };
}
