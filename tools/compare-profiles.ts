// Shows that each bundled core, visit and ADR profile has the same rules as its official package.
import { join } from 'node:path';
import type { ElementDefinition, StructureDefinition } from 'fhir/r5.js';
import { packagePath } from '../src/own-package.js';
import type { FhirVersion } from '../src/fhir/versions.js';
import { DefinitionPack } from '../src/validation/definitions/definition-pack.js';
import { elementsOf, type Profile, type ProfileElement } from '../src/validation/compile/profile.js';
import { DEFAULT_MAX_PACKAGE_BYTES, readPackagesAt } from '../src/validation/definitions/read-package.js';
import { RuleBook } from '../src/validation/context/rule-book.js';

const GUIDES: { bundled: string; official: string; version: FhirVersion }[] = [
  { bundled: 'core', official: 'hl7.fhir.pt.core.tgz', version: '4.0.1' },
  { bundled: 'visit', official: 'pt-patient-visit.tgz', version: '4.0.1' },
  { bundled: 'adr', official: 'hl7.fhir.pt.adr.tgz', version: '5.0.0' },
];

// The visit package is older than the guide's pages, which have new URLs and have dropped one binding.
const OLD_VISIT_URL = /https:\/\/hl7\.pt\/fhir\/StructureDefinition\/(?:(PT)_)?/g;
const KNOWN_DIFFERENCES = [
  'PractitionerRole.telecom.use binding required http://terminology.hl7.org/ValueSet/v2-0201',
  // The official snapshots repeat here the type that PTAddress gives its value, which the bundled PTAddress enforces.
  'Patient.contact.address.extension:Parish.value[x] type CodeableConcept  ',
];

const renamed = (text: string): string =>
  text.replace(OLD_VISIT_URL, 'https://hl7.pt/fhir/patient-visit/StructureDefinition/$1');

function rulesOfElement(element: ProfileElement): string[] {
  const { min, max, types = [], fixed, pattern, bindings, invariants, slices, slicing, sliceName } = element;
  const { minValue, maxValue, maxLength, regex } = element;
  const urls = (canonicals: { url: string }[]): string =>
    canonicals
      .map(({ url }) => url)
      .sort()
      .join(' ');
  // Extensions and choices are sliced in one way whether a profile says so or not.
  const isImplicit = element.type?.name === 'Extension' || element.id.endsWith('[x]');
  return [
    sliceName !== undefined && 'slice',
    min > 0 && `min ${min}`,
    max < Infinity && `max ${max}`,
    ...types.map(({ code, profiles, targets }) => `type ${code} ${urls(profiles)} ${urls(targets)}`),
    ...Object.entries({ fixed, pattern, minValue, maxValue, maxLength, regex: regex?.source }).map(
      ([name, value]) => value !== undefined && `${name} ${JSON.stringify(value)}`,
    ),
    ...bindings.map(({ strength, valueSet }) => `binding ${strength} ${valueSet.url}`),
    ...invariants.map(({ severity, expression }) => `invariant ${severity} ${expression}`),
    slices.length > 0 &&
      !isImplicit &&
      `sliced by ${slicing?.discriminators.map(({ type, path }) => `${type} ${path}`).join() ?? ''}`,
    slicing !== undefined &&
      (slicing.rules !== 'open' || slicing.isOrdered) &&
      `slicing ${slicing.rules} ${String(slicing.isOrdered)}`,
  ].flatMap((rule) => (rule === false ? [] : `${element.id} ${rule}`));
}

function rulesOf(profile: Profile, elementDefinitions: ElementDefinition[]): Set<string> {
  const mustSupport = elementDefinitions
    .filter((definition) => definition.mustSupport === true)
    .map(({ id = '' }) => `${id} must support`);
  const contexts = profile.contexts.map(({ type, expression }) => `context ${type} ${expression}`);
  return new Set([...elementsOf(profile.root).flatMap(rulesOfElement), ...mustSupport, ...contexts].map(renamed));
}

async function load(path: string, version: FhirVersion): Promise<Map<string, { name: string; rules: Set<string> }>> {
  const pack = new DefinitionPack(version);
  const loaded = await readPackagesAt({ path }, new RuleBook(version, pack, []).types, DEFAULT_MAX_PACKAGE_BYTES);
  const book = new RuleBook(version, pack, loaded);
  const structures = loaded
    .flatMap(({ definitions }) => definitions)
    .filter((own): own is StructureDefinition => own.resourceType === 'StructureDefinition');
  return new Map(
    structures.flatMap(({ url, name, differential }) => {
      const profile = book.profiles.get({ url });
      return profile === undefined || differential === undefined
        ? []
        : [[renamed(url), { name, rules: rulesOf(profile, differential.element) }] as const];
    }),
  );
}

const [folder] = process.argv.slice(2);
if (folder === undefined) {
  console.error(
    `Usage: npm run compare-profiles -- FOLDER\nThe folder holds ${GUIDES.map(({ official }) => official).join(', ')}.`,
  );
  process.exit(2);
}
for (const { bundled, official, version } of GUIDES) {
  const theirs = await load(join(folder, official), version);
  for (const [url, { name, rules }] of await load(packagePath(`profiles/${bundled}`), version)) {
    const published = theirs.get(url)?.rules ?? new Set<string>();
    const lacking = [...published].filter((rule) => !rules.has(rule));
    const differences = [
      ...lacking.filter((rule) => !KNOWN_DIFFERENCES.includes(rule)).map((rule) => `only official: ${rule}`),
      ...[...rules].filter((rule) => !published.has(rule)).map((rule) => `only bundled:  ${rule}`),
    ];
    const known = lacking
      .filter((rule) => KNOWN_DIFFERENCES.includes(rule))
      .map((rule) => `known, only official: ${rule}`);
    console.log(`${differences.length === 0 ? 'same   ' : 'DIFFERS'} ${bundled}/${name}, ${rules.size} rules`);
    for (const line of [...differences, ...known]) console.log(`          ${line}`);
    if (differences.length > 0) process.exitCode = 1;
  }
}
