import type { ElementDefinition, Extension, StructureDefinition } from 'fhir/r5.js';

const RULE_KEYS =
  /^(id|path|sliceName|slicing|min|max|contentReference|representation|isModifier|mustHaveValue|valueAlternatives|maxLength|(fixed|pattern|minValue|maxValue)[A-Z].*)$/;
const RULE_EXTENSIONS = /(-fhir-type|-bestpractice|-maxValueSet|\/regex)$/;
const INHERITED = /^(Element|BackboneElement|BackboneType|Resource|DomainResource)\./;

/** A StructureDefinition without its prose, as a differential. Of a profile's snapshot, only the choices are kept. */
export function distilStructure(source: StructureDefinition, definesType: boolean): StructureDefinition {
  const { resourceType, url, version, name, status, kind, abstract, type, baseDefinition, derivation } = source;
  const elementDefinitions = definesType ? ownDefinitions(source) : (source.differential?.element ?? []);
  return {
    ...{ resourceType, url, version, name, status, kind, abstract, type, baseDefinition, derivation },
    context: source.context,
    contextInvariant: source.contextInvariant,
    // An extension's differential leaves no doubt about its types, and the corrections add to some of them.
    snapshot: definesType || type === 'Extension' ? undefined : choicesOf(source),
    differential: {
      element: elementDefinitions.map((definition) => distilElement(definition, definesType ? url : undefined)),
    },
  };
}

function choicesOf({ snapshot, differential }: StructureDefinition): StructureDefinition['snapshot'] {
  const isConstrained = (path: string): boolean =>
    differential?.element.some((stated) => stated.path.startsWith(path.replace(/\[x\]$/, ''))) === true;
  const element = (snapshot?.element ?? [])
    .filter(({ path }) => path.endsWith('[x]') && isConstrained(path))
    .map(({ id, path, sliceName, slicing, type }) => ({
      id,
      path,
      sliceName,
      slicing,
      type: type?.map(({ code }) => ({ code })),
    }));
  return element.length === 0 ? undefined : { element };
}

/** From the snapshot, as R5's differentials leave out what a resource takes from CanonicalResource. */
function ownDefinitions(source: StructureDefinition): ElementDefinition[] {
  const stated = new Set(source.differential?.element.map(({ path }) => path));
  return (source.snapshot?.element ?? []).filter(
    (definition) => stated.has(definition.path) || !INHERITED.test(definition.base?.path ?? ''),
  );
}

function distilElement(definition: ElementDefinition, typeUrl: string | undefined): ElementDefinition {
  const { binding } = definition;
  const kept = Object.entries(definition).filter(
    ([key]) => RULE_KEYS.test(key) && (key !== 'id' || typeUrl === undefined),
  );
  return {
    ...(Object.fromEntries(kept) as ElementDefinition),
    type: definition.type?.map((type) => ({ ...type, extension: ruleExtensions(type.extension) })),
    constraint: definition.constraint
      ?.filter(({ key }) => key !== 'ele-1' || definition.path === 'Element')
      .map(({ key, severity, human, expression, extension }) => ({
        ...{ key, severity, human, expression },
        extension: ruleExtensions(extension),
      })),
    binding:
      binding === undefined || (binding.strength === 'example' && typeUrl !== undefined)
        ? undefined
        : { strength: binding.strength, valueSet: binding.valueSet, extension: ruleExtensions(binding.extension) },
  };
}

function ruleExtensions(extensions: Extension[] | undefined): Extension[] | undefined {
  const kept = extensions?.filter(({ url }) => RULE_EXTENSIONS.test(url));
  return kept?.length === 0 ? undefined : kept;
}
