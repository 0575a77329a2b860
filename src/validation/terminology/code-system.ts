import type { CodeSystem, CodeSystemConcept, CodeSystemConceptProperty } from 'fhir/r5.js';

export interface Concept {
  code: string;
  displays: string[];
  parents: string[];
  properties: [name: string, value: string][];
}

const PARENT_PROPERTIES = ['parent', 'subsumedBy'];

/** A code system's concepts by code, with nesting and hierarchy properties both read as parents. */
export function conceptsOf(system: CodeSystem): Map<string, Concept> {
  const concepts = new Map<string, Concept>();
  const add = (concept: CodeSystemConcept, parent?: string): void => {
    const properties = (concept.property ?? []).map((item): [string, string] => [item.code, propertyText(item)]);
    const parents = properties.filter(([name]) => PARENT_PROPERTIES.includes(name)).map(([, code]) => code);
    concepts.set(concept.code, {
      code: concept.code,
      displays: [concept.display, ...(concept.designation ?? []).map(({ value }) => value)].filter(
        (text) => text !== undefined,
      ),
      parents: [...(concepts.get(concept.code)?.parents ?? []), ...parents, ...(parent === undefined ? [] : [parent])],
      properties,
    });
    for (const child of concept.concept ?? []) add(child, concept.code);
  };
  for (const concept of system.concept ?? []) add(concept);
  for (const { code, properties } of concepts.values()) {
    for (const [name, child] of properties) if (name === 'child') concepts.get(child)?.parents.push(code);
  }
  return concepts;
}

function propertyText(property: CodeSystemConceptProperty): string {
  const { valueCode, valueCoding, valueString, valueBoolean, valueInteger, valueDecimal, valueDateTime } = property;
  return String(
    valueCode ?? valueCoding?.code ?? valueString ?? valueBoolean ?? valueInteger ?? valueDecimal ?? valueDateTime,
  );
}

export class CodeSystemRules {
  /** Whether a code that is not listed is thereby known to be wrong. */
  readonly isComplete: boolean;
  readonly isSupplement: boolean;
  readonly #concepts: Map<string, Concept>;
  readonly #ignoringCase?: Map<string, Concept>;

  constructor(system: CodeSystem) {
    this.#concepts = conceptsOf(system);
    this.isComplete = system.content === 'complete' && this.#concepts.size > 0;
    this.isSupplement = system.content === 'supplement';
    if (system.caseSensitive === false) {
      this.#ignoringCase = new Map([...this.#concepts].map(([code, concept]) => [code.toLowerCase(), concept]));
    }
  }

  concept(code: string): Concept | undefined {
    return this.#concepts.get(code) ?? this.#ignoringCase?.get(code.toLowerCase());
  }

  /** The listed code that differs only in case or surrounding space. */
  nearest(code: string): string | undefined {
    const wanted = code.trim().toLowerCase();
    return [...this.#concepts.keys()].find((listed) => listed.toLowerCase() === wanted);
  }

  isA(code: string, ancestor: string): boolean {
    const reached = new Set([code]);
    for (const current of reached) for (const parent of this.concept(current)?.parents ?? []) reached.add(parent);
    return reached.has(ancestor);
  }
}

export function isInactive({ properties }: Concept): boolean {
  return properties.some(
    ([name, value]) =>
      (name === 'inactive' && value === 'true') || (name === 'status' && /^(retired|inactive)$/.test(value)),
  );
}
