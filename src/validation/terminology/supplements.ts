// Supplements add designations and properties to a code system: https://hl7.org/fhir/R5/codesystem.html#supplements
import type { CodeSystem, ValueSet } from 'fhir/r5.js';
import { CORE_URL } from '../../fhir/versions.js';
import { withoutVersion, type DefinitionIndex, type LoadedDefinition } from '../definitions/definition-index.js';

/** The supplements in the loaded packages. */
export function loadedSupplements(definitions: DefinitionIndex): CodeSystem[] {
  return definitions.packages
    .flatMap((given) => given.definitions)
    .filter((resource) => resource.resourceType === 'CodeSystem')
    .filter(({ content }) => content === 'supplement');
}

/** The supplements that a value set depends on, with a gap for each one that is not loaded. */
export function namedSupplements(
  definitions: DefinitionIndex,
  from: LoadedDefinition<ValueSet>,
): (CodeSystem | undefined)[] {
  return (from.resource.extension ?? [])
    .filter(({ url }) => url === `${CORE_URL}valueset-supplement`)
    .map(({ valueCanonical = '' }) => definitions.find('CodeSystem', { url: valueCanonical, from })?.resource);
}

/** A supplement that names a version is for that version alone. FHIR's own systems are kept without a version. */
export function isSupplementOf({ supplements }: CodeSystem, { url, version }: CodeSystem): boolean {
  if (typeof supplements !== 'string' || withoutVersion(supplements) !== url) return false;
  const wanted = supplements.slice(url.length + 1);
  return wanted === '' || version === undefined || `${version}.`.startsWith(`${wanted}.`);
}
