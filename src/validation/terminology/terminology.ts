import type {
  ValueSet,
  ValueSetComposeInclude,
  ValueSetComposeIncludeFilter,
  ValueSetExpansionContains,
} from 'fhir/r5.js';
import { CodeSystemRules, isInactive, type Concept } from './code-system.js';
import type { Canonical, DefinitionIndex, LoadedDefinition } from '../definitions/definition-index.js';

/** `undefined` when it cannot be told offline. */
export type Verdict = boolean | undefined;

/** With no system, as for a `code` element, any of the value set's systems will do. */
export type Membership = (system: string | undefined, code: string, version?: string) => Verdict;

const MAX_LISTED = 2000;

// Code systems that are grammars, not lists.
const GRAMMARS = new Map([
  ['urn:ietf:bcp:47', /^([A-Za-z]{2,3}|[ixIX](?=-))(-[A-Za-z0-9]{1,8}){0,20}$/],
  ['urn:ietf:bcp:13', /^([\w!#$&^.+-]+\/[\w!#$&^.+*-]+(\s*;.*)?|xml|json|ttl)$/],
  ['urn:iso:std:iso:3166', /^([A-Z]{2,3}|\d{3})$/],
  ['urn:iso:std:iso:4217', /^[A-Z]{3}$/],
]);

export function anyOf<Item>(items: readonly Item[], test: (item: Item) => Verdict): Verdict {
  let verdict: Verdict = false;
  for (const item of items) {
    const result = test(item);
    if (result === true) return true;
    if (result === undefined) verdict = undefined;
  }
  return verdict;
}

const not = (verdict: Verdict): Verdict => (verdict === undefined ? undefined : !verdict);
export const allOf = <Item>(items: readonly Item[], test: (item: Item) => Verdict): Verdict =>
  not(anyOf(items, (item) => not(test(item))));

/** Answers from local definitions alone whether a code is in a code system or a value set. */
export class Terminology {
  readonly #systems = new Map<string, CodeSystemRules>();
  readonly #rules = new Map<LoadedDefinition, CodeSystemRules>();
  readonly #problems = new Map<LoadedDefinition['resource'], string>();
  readonly #valueSets = new Map<LoadedDefinition, Membership>();
  readonly #byCanonical = new WeakMap<Canonical, Membership>();

  constructor(private readonly definitions: DefinitionIndex) {}

  /** For a version that is not loaded, the one that is found without a version stands in. */
  codeSystem(url: string, version?: string): CodeSystemRules | undefined {
    if (version !== undefined) return this.#rulesOf(url, `${url}|${version}`) ?? this.codeSystem(url);
    const known = this.#systems.get(url);
    if (known !== undefined) return known;
    const rules = this.#rulesOf(url, url);
    if (rules !== undefined) this.#systems.set(url, rules);
    return rules;
  }

  /** Kept by definition, not by version: messages choose the versions, and there is no end to them. */
  #rulesOf(url: string, canonical: string): CodeSystemRules | undefined {
    const found = url.includes('|') ? undefined : this.definitions.find('CodeSystem', { url: canonical });
    if (found !== undefined && !this.#rules.has(found)) this.#rules.set(found, new CodeSystemRules(found.resource));
    return found && this.#rules.get(found);
  }

  systemHas(system: string, code: string, version?: string): Verdict {
    const rules = this.codeSystem(system, version);
    if (rules?.concept(code) !== undefined) return true;
    return rules?.isComplete === true ? false : GRAMMARS.get(system)?.test(code);
  }

  isValueSet(url: string): boolean {
    return this.definitions.find('ValueSet', { url }) !== undefined;
  }

  valueSet(canonical: Canonical): Membership | undefined {
    const known = this.#byCanonical.get(canonical);
    const found = known === undefined ? this.definitions.find('ValueSet', canonical) : undefined;
    if (found === undefined) return known;
    let membership = this.#valueSets.get(found);
    if (membership === undefined) {
      // Stands in while it compiles, for a value set that includes itself, and for good if it is malformed.
      this.#valueSets.set(found, (membership = () => undefined));
      try {
        this.#valueSets.set(found, (membership = this.#compile(found)));
      } catch (error) {
        this.#problems.set(found.resource, (error as Error).message);
      }
    }
    this.#byCanonical.set(canonical, membership);
    return membership;
  }

  /** Why a value set that has been asked for can answer nothing, if so. */
  problemWith(valueSet: ValueSet): string | undefined {
    return this.#problems.get(valueSet);
  }

  #compile(found: LoadedDefinition<ValueSet>): Membership {
    const { compose, expansion } = found.resource;
    const includes = compose?.include.map((part) => this.#part(part, found, compose.inactive === false));
    const excludes = compose?.exclude?.map((part) => this.#part(part, found, false)) ?? [];
    const listed = new Map<string, (string | undefined)[]>();
    const list = (items: ValueSetExpansionContains[] = []): void => {
      for (const { code, system, contains } of items) {
        if (code !== undefined) listed.set(code, [...(listed.get(code) ?? []), system]);
        list(contains);
      }
    };
    list(expansion?.contains);
    const isPartial = expansion?.extension?.some(({ url }) => /toocostly|unclosed/.test(url)) === true;
    const isWhole = listed.size > 0 && !isPartial && (expansion?.total ?? 0) <= listed.size;
    const expanded = new Map(listed);

    return (system, code, version) => {
      const systems = (version === undefined ? listed : expanded).get(code);
      if (systems !== undefined && (system === undefined || systems.includes(system))) return true;
      let verdict = includes && anyOf(includes, (has) => has(system, code, version));
      if (verdict !== false && excludes.length > 0) {
        const excluded = anyOf(excludes, (has) => has(system, code, version));
        if (excluded !== false) verdict = not(excluded);
      }
      // The expansion grows as members are met, up to a bound, since some code systems have no end.
      if (verdict === true && version === undefined && listed.size < MAX_LISTED && code.length < 100)
        listed.set(code, [...(systems ?? []), system]);
      return verdict === undefined && isWhole ? false : verdict;
    };
  }

  #part(part: ValueSetComposeInclude, from: LoadedDefinition, activeOnly: boolean): Membership {
    const { system: own, concept, filter = [] } = part;
    const tests = (part.valueSet ?? []).map((url): Membership => this.valueSet({ url, from }) ?? (() => undefined));
    if (own !== undefined) {
      const codes = concept && new Set(concept.map(({ code }) => code));
      const usual = this.codeSystem(own, part.version);
      const filters = filter.map(filterOf);
      tests.push((system, code, stated) => {
        if (system !== undefined && system !== own) return false;
        const version = part.version ?? stated;
        const rules = version === part.version ? usual : this.codeSystem(own, version);
        const known = rules?.concept(code);
        if (activeOnly && known !== undefined && isInactive(known)) return false;
        if (codes !== undefined) return codes.has(code) || (known !== undefined && codes.has(known.code));
        const exists = known !== undefined || this.systemHas(own, code, version);
        return exists === true && filters.length > 0 ? allOf(filters, (passes) => passes(code, known, rules)) : exists;
      });
    }
    const [only] = tests;
    return tests.length === 1 && only !== undefined
      ? only
      : (system, code, version) => allOf(tests, (has) => has(system, code, version));
  }
}

function filterOf(
  filter: ValueSetComposeIncludeFilter,
): (code: string, concept?: Concept, rules?: CodeSystemRules) => Verdict {
  const { property, op, value } = filter;
  const pattern = op === 'regex' ? new RegExp(`^(?:${value})$`) : undefined;
  const options = value.split(',').map((option) => option.trim());
  return (code, concept, rules) => {
    const isOnCode = property === 'code' || property === 'concept';
    if (isOnCode && pattern !== undefined) return pattern.test(code);
    if (rules === undefined || concept === undefined) return undefined;
    const properties = concept.properties.filter(([name]) => name === property).map(([, text]) => text);
    const values = isOnCode
      ? [code]
      : property === 'parent'
        ? concept.parents
        : property === 'display'
          ? concept.displays
          : properties;
    switch (op) {
      case 'is-a':
        return rules.isA(code, value);
      case 'descendent-of':
        return code !== value && rules.isA(code, value);
      case 'is-not-a':
        return !rules.isA(code, value);
      case 'generalizes':
        return rules.isA(value, code);
      case 'child-of':
        return concept.parents.includes(value);
      case '=':
        return values.includes(value) || (value === 'false' && values.length === 0);
      case 'in':
        return values.some((text) => options.includes(text));
      case 'not-in':
        return !values.some((text) => options.includes(text));
      case 'regex':
        return values.some((text) => pattern?.test(text));
      case 'exists':
        return values.length > 0 === (value === 'true');
      default:
        return undefined;
    }
  };
}
