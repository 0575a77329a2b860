// Other validators, each set up as its own documentation says.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** @returns {(resource: object) => unknown} */
export function medplum() {
  const { indexStructureDefinitionBundle, validateResource } = require('@medplum/core');
  const { readJson } = require('@medplum/definitions');
  for (const name of ['types', 'resources']) indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${name}.json`));
  return validateResource;
}

/** @returns {(resource: object) => unknown} */
export function fhirJs() {
  const { Fhir } = require('fhir');
  const fhir = new Fhir();
  return (resource) => fhir.validate(resource);
}
