// Shows that the rules derived from each profile's differential are those of its published snapshot.
// Usage: tsx tools/compare-snapshots.ts [--verbose] [FOLDER…]
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import type { StructureDefinition } from 'fhir/r5.js';
import { FHIR_VERSIONS, parseFhirVersion, type FhirVersion } from '../src/fhir/versions.js';
import { RuleBook } from '../src/validation/context/rule-book.js';
import { definesType, type LoadedDefinition } from '../src/validation/definitions/definition-index.js';
import { DefinitionPack } from '../src/validation/definitions/definition-pack.js';
import {
  DEFAULT_MAX_PACKAGE_BYTES,
  readPackagesAt,
  type FhirPackage,
} from '../src/validation/definitions/read-package.js';
import { differencesOf } from './snapshots/differences.js';
import { KINDS } from './snapshots/kinds.js';

const CORE_PACKAGES: Record<FhirVersion, string> = {
  '4.0.1': 'hl7.fhir.r4.examples',
  '4.3.0': 'hl7.fhir.r4b.core',
  '5.0.0': 'hl7.fhir.r5.core',
};

interface Published {
  source: string;
  book: RuleBook;
  resource: StructureDefinition;
  /** What the validator compiles: for a core profile, its distilled copy. */
  found: LoadedDefinition<StructureDefinition> | undefined;
}

function isComparable(resource: StructureDefinition): boolean {
  const { snapshot, differential, kind } = resource;
  return snapshot !== undefined && differential !== undefined && kind !== 'logical' && !definesType(resource);
}

function* ofCore(version: FhirVersion): Generator<Published> {
  const source = CORE_PACKAGES[version];
  const book = new RuleBook(version, new DefinitionPack(version), []);
  const folder = dirname(createRequire(import.meta.url).resolve(`${source}/package.json`));
  for (const file of readdirSync(folder).filter((name) => /^StructureDefinition-.*\.json$/.test(name))) {
    const resource = JSON.parse(readFileSync(join(folder, file), 'utf8')) as StructureDefinition;
    if (isComparable(resource))
      yield { source, book, resource, found: book.definitions.find('StructureDefinition', { url: resource.url }) };
  }
}

/** The archives and single profiles under a folder are loaded together, as they depend on each other. */
async function ofFolder(folder: string): Promise<Published[]> {
  const paths = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .filter(
      (path) =>
        path.endsWith('.tgz') || (/\.(json|xml)$/.test(path) && /["<]snapshot[">]/.test(readFileSync(path, 'utf8'))),
    );
  const { types } = new RuleBook('4.0.1', new DefinitionPack('4.0.1'), []);
  const packages: FhirPackage[] = [];
  for (const path of paths.sort()) packages.push(...(await readPackagesAt({ path }, types, DEFAULT_MAX_PACKAGE_BYTES)));
  const structuresOf = ({ definitions }: FhirPackage): StructureDefinition[] =>
    definitions.filter((definition) => definition.resourceType === 'StructureDefinition');
  const versionOf = (origin: FhirPackage): FhirVersion =>
    parseFhirVersion(origin.fhirVersions[0] ?? structuresOf(origin)[0]?.fhirVersion ?? '') ?? '4.0.1';
  return FHIR_VERSIONS.flatMap((version) => {
    const own = packages.filter((origin) => versionOf(origin) === version);
    const book = new RuleBook(version, new DefinitionPack(version), own);
    return own.flatMap((origin) =>
      structuresOf(origin)
        .filter(isComparable)
        .map((resource) => ({
          source: `${origin.name}#${origin.version ?? ''}`,
          book,
          resource,
          found: { resource, origin },
        })),
    );
  });
}

const { values, positionals } = parseArgs({ options: { verbose: { type: 'boolean' } }, allowPositionals: true });
const explained = new Map(KINDS.map((kind) => [kind, 0]));
const totals = { profiles: 0, elements: 0, same: 0, unexplained: 0 };

function compare({ source, book, resource, found }: Published): void {
  const snapshot = resource.snapshot?.element ?? [];
  const profile = found && book.profiles.of(found);
  totals.profiles++;
  if (profile === undefined) {
    totals.unexplained++;
    console.log(`UNEXPLAINED ${source} ${resource.name}: it cannot be compiled`);
    return;
  }
  const { differences, compared } = differencesOf(book, profile, snapshot);
  totals.elements += compared;
  if (differences.length === 0) totals.same++;
  for (const difference of differences) {
    const kind = KINDS.find(({ explains }) => explains(difference, resource));
    if (kind === undefined) totals.unexplained++;
    else explained.set(kind, (explained.get(kind) ?? 0) + 1);
    const { id, aspect, onlyIn, rule } = difference;
    if (kind === undefined || values.verbose === true)
      console.log(
        `${kind?.name ?? 'UNEXPLAINED'} ${source} ${resource.name} ${id}: only ${onlyIn} has ${aspect} ${rule}`,
      );
  }
}

for (const version of FHIR_VERSIONS) for (const published of ofCore(version)) compare(published);
for (const folder of positionals) (await ofFolder(folder)).forEach(compare);
for (const [{ name, reason }, count] of explained) console.log(`${String(count).padStart(5)} ${name}: ${reason}`);
console.log(
  `${totals.profiles} profiles with ${totals.elements} elements: ${totals.same} profiles have no difference, and ${totals.unexplained} differences are unexplained.`,
);
if (totals.unexplained > 0) process.exitCode = 1;
