// Reads profiles as their publishers wrote them, apart from the validator's compiler, so that its faults can show.
import type { ElementDefinition, StructureDefinition } from 'fhir/r5.js';
import { isObject, type JsonValue } from '../../src/fhir/json-value.js';
import { matchesPattern } from '../../src/validation/instance/value-match.js';

/** One element or slice of a profile. It has no definition where a differential only passes through it. */
export interface Published {
  profile: string;
  id: string;
  definition?: ElementDefinition;
  children: Map<string, Published>;
  slices: Map<string, Published>;
}

export class PublishedRules {
  readonly #roots = new Map<string, Published>();

  constructor(definitions: readonly StructureDefinition[]) {
    for (const { url, version = '', name, type, snapshot, differential } of definitions) {
      const root = emptyRule(name, type);
      for (const definition of (snapshot ?? differential)?.element ?? [])
        (definition.id ?? definition.path).split('.').slice(1).reduce(descend, root).definition = definition;
      const minor = version.split('.').slice(0, 2).join('.');
      for (const key of [url, `${url}|${version}`, `${url}|${minor}`])
        if (!this.#roots.has(key)) this.#roots.set(key, root);
    }
  }

  root(canonical: string): Published | undefined {
    return this.#roots.get(canonical);
  }

  /** The profile of the element's type, if it has exactly one. */
  typeProfileOf({ definition }: Published): Published | undefined {
    const [only, other] = definition?.type?.flatMap(({ profile }) => profile ?? []) ?? [];
    return only === undefined || other !== undefined ? undefined : this.root(only);
  }

  /** False also where the slice is told in a way that this simple reading does not follow. */
  isInSlice(value: JsonValue, key: string, sliced: Published, slice: Published): boolean {
    const types = slice.definition?.type ?? [];
    if (sliced.id.endsWith('[x]'))
      return slice.id.endsWith(`:${key}`) || types.some(({ code }) => key.toLowerCase().endsWith(code.toLowerCase()));
    const url = types[0]?.code === 'Extension' ? types[0].profile?.[0]?.split('|')[0] : undefined;
    if (url !== undefined) return isObject(value) && value.url === url;
    const discriminators = sliced.definition?.slicing?.discriminator ?? [{ type: 'value', path: 'url' }];
    const verdicts = discriminators.map(({ type, path }) =>
      this.#hasValue(slice, path === '$this' ? [] : path.split('.'), [value], type),
    );
    return verdicts.includes(true) && !verdicts.includes(false);
  }

  #hasValue(rule: Published, [step, ...rest]: string[], values: JsonValue[], type: string): boolean | undefined {
    if (step === undefined && type === 'type')
      return rule.definition?.type?.some(({ code }) => values.some((at) => isObject(at) && at.resourceType === code));
    const wanted = fixedOf(rule);
    if (wanted !== undefined) return values.some((value) => matchesPattern(value, wanted));
    const child = step === undefined ? undefined : rule.children.get(step);
    const parts = values
      .flatMap((value) => (isObject(value) ? value[step ?? ''] : undefined))
      .filter((part) => part !== undefined);
    const verdicts = child === undefined ? [] : [child, ...child.slices.values()];
    const own = verdicts.map((next) => this.#hasValue(next, rest, parts, type)).find((found) => found !== undefined);
    const profile = this.typeProfileOf(rule);
    return own ?? (profile && this.#hasValue(profile, step === undefined ? [] : [step, ...rest], values, type));
  }
}

/** The fixed value or the pattern. */
export function fixedOf({ definition = { path: '' } }: Published): JsonValue | undefined {
  return Object.entries(definition).find(([key]) => /^(fixed|pattern)[A-Z]/.test(key))?.[1] as JsonValue | undefined;
}

function emptyRule(profile: string, id: string): Published {
  return { profile, id, children: new Map(), slices: new Map() };
}

function descend(parent: Published, step: string): Published {
  const [name = '', sliceName] = step.split(':');
  const child = parent.children.get(name) ?? emptyRule(parent.profile, `${parent.id}.${name}`);
  parent.children.set(name, child);
  if (sliceName === undefined) return child;
  const slice = child.slices.get(sliceName) ?? emptyRule(parent.profile, `${parent.id}.${step}`);
  child.slices.set(sliceName, slice);
  return slice;
}
