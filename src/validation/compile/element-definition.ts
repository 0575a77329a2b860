// Reads single rules out of ElementDefinitions, for types and profiles alike.
import type { Element, ElementDefinition, ElementDefinitionType, Extension, UsageContext } from 'fhir/r5.js';
import type { JsonValue } from '../../fhir/json-value.js';
import { CORE_URL } from '../../fhir/versions.js';
import type { Canonical, LoadedDefinition } from '../definitions/definition-index.js';

export interface Binding {
  /** `maximum` is a required binding that admits a concept with no code at all. */
  strength: 'required' | 'maximum' | 'extensible' | 'preferred';
  valueSet: Canonical;
  /** The binding holds only where one of these does. */
  usage?: UsageContext[];
  /** One repeat of the element that meets the binding is enough. */
  isAny?: boolean;
}

export interface Invariant {
  key: string;
  severity: 'error' | 'warning';
  human: string;
  expression: string;
  isBestPractice: boolean;
  /** From FHIR itself, not from a guide. */
  isCore: boolean;
  /** On an element, as opposed to the root of its type or profile. */
  isOnElement: boolean;
}

export interface AllowedType {
  code: string;
  profiles: Canonical[];
  targets: Canonical[];
  /** The targets that are plain resource types. */
  targetTypes?: ReadonlySet<string>;
  aggregation?: readonly string[];
  versioning?: ElementDefinitionType['versioning'];
}

const ADDITIONAL_BINDING = /\/(additional-binding|extension-ElementDefinition\.binding\.additional)$/;

export function extensionOf(element: Element | undefined, name: string): Extension | undefined {
  return element?.extension?.find(({ url }) => url === name || url === CORE_URL + name);
}

export function extensionsOf(element: Element, name: string): Extension[] {
  return element.extension?.filter(({ url }) => url === CORE_URL + name) ?? [];
}

export function maxOf({ max }: ElementDefinition): number {
  return max === undefined || max === '*' ? Infinity : Number(max);
}

/** The value of `fixed[x]`, `pattern[x]`, `minValue[x]` or `maxValue[x]`, with the type that its key names. */
export function choiceOf(definition: ElementDefinition, stem: string): { type: string; value: JsonValue } | undefined {
  const key = Object.keys(definition).find(
    (candidate) => candidate.startsWith(stem) && /^[A-Z]/.test(candidate.slice(stem.length)),
  );
  return key === undefined
    ? undefined
    : { type: key.slice(stem.length), value: definition[key as keyof ElementDefinition] as JsonValue };
}

export function allowedTypesOf(definition: ElementDefinition, from: LoadedDefinition): AllowedType[] {
  const byCode = new Map<string, AllowedType>();
  for (const type of definition.type ?? []) {
    const code = typeCodeOf(definition, type);
    if (code === undefined) continue;
    const earlier = byCode.get(code);
    const profiles = (type.profile ?? []).map((url, index) => {
      const part = extensionOf(type._profile?.[index], 'elementdefinition-profile-element')?.valueString;
      return { url: part === undefined ? url : `${url}#${part}`, from };
    });
    byCode.set(code, {
      code,
      profiles: [...(earlier?.profiles ?? []), ...profiles],
      targets: [...(earlier?.targets ?? []), ...(type.targetProfile ?? []).map((url) => ({ url, from }))],
      aggregation: type.aggregation,
      versioning: type.versioning,
    });
  }
  return [...byCode.values()].map((type) => {
    const plain = type.targets
      .filter(({ url }) => url.startsWith(CORE_URL))
      .map(({ url }) => url.slice(CORE_URL.length));
    return { ...type, targetTypes: plain.length > 0 ? new Set(plain) : undefined };
  });
}

function typeCodeOf(definition: ElementDefinition, type: Partial<ElementDefinitionType>): string | undefined {
  if (type.code?.startsWith('http://hl7.org/fhirpath/') !== true) return type.code?.replace(CORE_URL, '');
  // The releases disagree with their own prose on the types of ids: R4B has Element.id as an `id`.
  if (definition.path.endsWith('.id')) return definition.path === 'Resource.id' ? 'id' : 'string';
  const declared = extensionOf(type, 'structuredefinition-fhir-type');
  return declared?.valueUrl ?? declared?.valueUri ?? 'string';
}

export function invariantsOf(definition: ElementDefinition, from: LoadedDefinition): Invariant[] {
  return (definition.constraint ?? []).map((constraint) => ({
    key: constraint.key,
    severity: constraint.severity,
    human: constraint.human,
    expression: constraint.expression ?? '',
    isBestPractice: extensionOf(constraint, 'elementdefinition-bestpractice')?.valueBoolean === true,
    isCore: from.origin === undefined,
    isOnElement: definition.path.includes('.'),
  }));
}

export function bindingsOf({ binding }: ElementDefinition, from: LoadedDefinition): Binding[] {
  if (binding === undefined) return [];
  const maximum = extensionOf(binding, 'elementdefinition-maxValueSet');
  const stated: { purpose?: string; valueSet?: string; usage?: UsageContext[]; any?: boolean }[] = [
    { purpose: binding.strength, valueSet: binding.valueSet },
    { purpose: 'maximum', valueSet: maximum?.valueCanonical ?? maximum?.valueUri },
    ...(binding.additional ?? []),
    ...(binding.extension ?? [])
      .filter(({ url }) => ADDITIONAL_BINDING.test(url))
      .map((additional) => ({
        purpose: extensionOf(additional, 'purpose')?.valueCode,
        valueSet: extensionOf(additional, 'valueSet')?.valueCanonical,
        usage: additional.extension?.flatMap(({ valueUsageContext }) => valueUsageContext ?? []),
        any: extensionOf(additional, 'any')?.valueBoolean,
      })),
  ];
  return stated.flatMap(({ purpose, valueSet, usage, any }) => {
    const enforced =
      purpose === 'required' || purpose === 'maximum' || purpose === 'extensible' || purpose === 'preferred';
    if (!enforced || valueSet === undefined) return [];
    const limits = { usage: usage?.length === 0 ? undefined : usage, isAny: any === true };
    return [{ strength: purpose, valueSet: { url: valueSet, from }, ...limits }];
  });
}
