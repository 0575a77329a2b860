import type { CodeSystem, CodeSystemConcept, ValueSet, ValueSetComposeInclude } from 'fhir/r5.js';
import { conceptsOf, type Concept } from '../src/validation/terminology/code-system.js';

// HL7's packages carry old or partial copies of other bodies' code systems, which would refuse good codes.
const HL7_SYSTEM = /^(http:\/\/(terminology\.)?hl7\.org\/|urn:iso-astm:)/;
const LICENSED_SYSTEM = /snomed\.info|loinc\.org|ama-assn\.org/;

/** A system in both the release and HL7 Terminology gets the concepts of both: senders follow either. */
export function distilCodeSystems(core: CodeSystem[], later: CodeSystem[]): CodeSystem[] {
  const byUrl = new Map<string, CodeSystem[]>();
  for (const system of [...core, ...later]) {
    if (system.url === undefined || !HL7_SYSTEM.test(system.url) || system.concept === undefined) continue;
    byUrl.set(system.url, [...(byUrl.get(system.url) ?? []), system]);
  }
  return [...byUrl].map(([url, editions]) => {
    const merged = new Map<string, Concept>();
    for (const concept of editions.flatMap((edition) => [...conceptsOf(edition).values()])) {
      const earlier = merged.get(concept.code);
      merged.set(concept.code, {
        ...concept,
        displays: [...new Set([...(earlier?.displays ?? []), ...concept.displays])],
        parents: [...new Set([...(earlier?.parents ?? []), ...concept.parents])],
      });
    }
    const content = editions.at(-1)?.content ?? 'complete';
    const caseSensitive = editions
      .map((edition) => edition.caseSensitive)
      .filter((stated) => stated !== undefined)
      .at(-1);
    const concept = [...merged.values()].map(toCodeSystemConcept);
    return { resourceType: 'CodeSystem', url, status: 'active', content, caseSensitive, concept };
  });
}

function toCodeSystemConcept({ code, displays, parents, properties }: Concept): CodeSystemConcept {
  const [display, ...others] = displays;
  const property = [
    ...parents.map((valueCode) => ({ code: 'parent', valueCode })),
    ...properties
      .filter(([name]) => /^(status|inactive|notSelectable)$/.test(name))
      .map(([name, valueCode]) => ({ code: name, valueCode })),
  ];
  return {
    code,
    display,
    designation: others.length > 0 ? others.map((value) => ({ value })) : undefined,
    property: property.length > 0 ? property : undefined,
  };
}

/** Of two value sets with one URL, the later in the list wins. */
export function distilValueSets(valueSets: ValueSet[], expanded: ValueSet[]): ValueSet[] {
  const expansions = new Map(expanded.map(({ url, expansion }) => [url, expansion]));
  return [...new Map(valueSets.map((valueSet) => [valueSet.url, valueSet])).values()].map(
    ({ url, version, compose }) => ({
      ...{ resourceType: 'ValueSet', url, version, status: 'active' },
      compose: compose && {
        ...compose,
        include: compose.include.map(codesOnly),
        exclude: compose.exclude?.map(codesOnly),
      },
      expansion: needsExpansion(compose) ? wholeExpansion(expansions.get(url)) : undefined,
    }),
  );
}

function codesOnly({ system, valueSet, filter, concept }: ValueSetComposeInclude): ValueSetComposeInclude {
  return { system, valueSet, filter, concept: concept?.map(({ code }) => ({ code })) };
}

function needsExpansion(compose: ValueSet['compose']): boolean {
  const open = compose?.include.filter(({ concept }) => concept === undefined) ?? [];
  return (
    open.some(({ system, filter }) => system !== undefined && (filter !== undefined || !HL7_SYSTEM.test(system))) &&
    !open.some(({ system }) => LICENSED_SYSTEM.test(system ?? ''))
  );
}

function wholeExpansion(expansion: ValueSet['expansion']): ValueSet['expansion'] {
  const { contains, extension, timestamp = '' } = expansion ?? {};
  const cutShort = extension !== undefined || (contains?.length ?? 0) >= 1000;
  if (contains === undefined || cutShort || contains.some((item) => item.contains !== undefined)) return undefined;
  return { timestamp, contains: contains.map(({ system, code, abstract }) => ({ system, code, abstract })) };
}
