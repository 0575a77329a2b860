// Cuts HL7's packages, several hundred MB, down to the rules that the validator reads.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { StructureDefinition } from 'fhir/r5.js';
import { FHIR_VERSIONS, type FhirVersion } from '../src/fhir/versions.js';
import {
  packUrl,
  writePack,
  type DefinitionKind,
  type DefinitionKinds,
} from '../src/validation/definitions/definition-pack.js';
import { corrected } from './distil-corrections.js';
import { distilStructure } from './distil-structure.js';
import { distilCodeSystems, distilValueSets } from './distil-terminology.js';

// R4's core package is not on npm, but its examples package has every definition.
const SOURCES: Record<FhirVersion, { core: string; expansions: string }> = {
  '4.0.1': { core: 'hl7.fhir.r4.examples', expansions: 'hl7.fhir.r4.expansions' },
  '4.3.0': { core: 'hl7.fhir.r4b.core', expansions: 'hl7.fhir.r4b.expansions' },
  '5.0.0': { core: 'hl7.fhir.r5.core', expansions: 'hl7.fhir.r5.expansions' },
};
const EXTENSIONS = 'hl7.fhir.uv.extensions.r5';
const TERMINOLOGY = 'hl7.terminology.r5';

function read<Kind extends DefinitionKind>(kind: Kind, ...packages: string[]): DefinitionKinds[Kind][] {
  return packages.flatMap((name) => {
    const folder = dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
    return readdirSync(folder)
      .filter((file) => file.startsWith(`${kind}-`) && file.endsWith('.json'))
      .sort()
      .map((file) => JSON.parse(readFileSync(join(folder, file), 'utf8')) as DefinitionKinds[Kind]);
  });
}

function definesType(definition: StructureDefinition): boolean {
  return definition.kind !== 'logical' && definition.derivation !== 'constraint';
}

/** Whether every value in an extension can be written with the given types. */
function isExpressible(extension: StructureDefinition, typeNames: string[]): boolean {
  const elementDefinitions = extension.differential?.element ?? [];
  return elementDefinitions.every(
    (definition) => definition.type?.some(({ code }) => typeNames.includes(code)) ?? true,
  );
}

function distil(): void {
  const extensions = read('StructureDefinition', EXTENSIONS).filter(({ type }) => type === 'Extension');
  const codeSystems = read('CodeSystem', EXTENSIONS, TERMINOLOGY);
  // Later releases still refer to some value sets that only R4 carries.
  const ofR4 = read('ValueSet', SOURCES['4.0.1'].core).filter(({ url }) =>
    url?.startsWith('http://terminology.hl7.org/'),
  );
  const valueSets = [...ofR4, ...read('ValueSet', EXTENSIONS, TERMINOLOGY)];
  const r4bContexts = new Map(
    read('StructureDefinition', SOURCES['4.3.0'].core).map(({ url, context }) => [url, context]),
  );
  for (const version of FHIR_VERSIONS) {
    const { core, expansions } = SOURCES[version];
    const own = read('StructureDefinition', core).filter(({ kind }) => kind !== 'logical');
    const typeNames = own.filter(definesType).map(({ type }) => type);
    const structures = new Map(own.map((definition) => [definition.url, definition]));
    for (const extension of extensions.filter((candidate) => isExpressible(candidate, typeNames))) {
      // Contexts have changed between the releases and the extensions pack, and senders follow any of them.
      const context = [...(r4bContexts.get(extension.url) ?? []), ...(extension.context ?? [])];
      const original = structures.get(extension.url);
      structures.set(extension.url, {
        ...(original ?? extension),
        context: [...(original?.context ?? []), ...context],
      });
    }
    const definitions = [
      ...[...structures.values()].map((definition) =>
        corrected(distilStructure(definition, definesType(definition)), version),
      ),
      ...distilCodeSystems(read('CodeSystem', core), codeSystems),
      ...distilValueSets([...valueSets, ...read('ValueSet', core)], read('ValueSet', expansions)),
    ];
    writeFileSync(packUrl(version), writePack(definitions, typeNames));
  }
}

distil();
