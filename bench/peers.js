// Other validators, each set up as its own documentation says.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/**
 * Medplum needs a profile's snapshot, which only a guide's built package has.
 * @typedef {{ packageFile?: string, types?: string[] }} Peer
 */

/** @type {(channel: import('./channels.js').BenchChannel, packageFile?: string) => Peer} */
export const peerOf = ({ rules }, packageFile) =>
  rules.profiles ? { packageFile, types: Object.keys(rules.profiles) } : {};

/** @type {(peer?: Peer) => (resource: object) => unknown} */
export function medplum({ packageFile, types = [] } = {}) {
  const { indexStructureDefinitionBundle, OperationOutcomeError, validateResource } = require('@medplum/core');
  const { readJson } = require('@medplum/definitions');
  for (const name of ['types', 'resources']) indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${name}.json`));
  if (packageFile === undefined) return validateResource;
  const definitions = definitionsIn(packageFile);
  const byType = new Map(
    // By type, as the visit guide's package has older URLs than its pages.
    types.map((type) => {
      const found = definitions.filter((definition) => definition.type === type);
      if (found.length !== 1) throw new Error(`${packageFile} has ${found.length} profiles of ${type}, and not one`);
      return [type, found[0]];
    }),
  );
  // Each resource is walked once: against its profile if it has one, and otherwise as a part of the Bundle.
  return (bundle) => {
    const isProfiled = ({ resource }) => byType.has(resource.resourceType);
    for (const { resource } of bundle.entry.filter(isProfiled)) {
      try {
        validateResource(resource, { profile: byType.get(resource.resourceType) });
      } catch (error) {
        // Medplum has no waivers, so its findings count as waived.
        if (!(error instanceof OperationOutcomeError)) throw error;
      }
    }
    return validateResource({ ...bundle, entry: bundle.entry.filter((entry) => !isProfiled(entry)) });
  };
}

/** @type {(file: string) => { type: string }[]} */
function definitionsIn(file) {
  const definitions = [];
  const onReadEntry = (entry) => {
    if (!/^package\/StructureDefinition-.*\.json$/.test(entry.path)) return;
    const chunks = [];
    entry.on('data', (chunk) => chunks.push(chunk));
    entry.on('end', () => definitions.push(JSON.parse(Buffer.concat(chunks).toString())));
  };
  require('tar').list({ file, sync: true, onReadEntry });
  return definitions;
}

/** @returns {(resource: object) => unknown} */
export function fhirJs() {
  const { Fhir } = require('fhir');
  const fhir = new Fhir();
  return (resource) => fhir.validate(resource);
}
