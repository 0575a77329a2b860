// Breaks one rule of a profile at a time in the valid files of a folder of cases, and lists what is not caught.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { StructureDefinition } from 'fhir/r5.js';
import type { FhirDocument } from '../src/fhir/document.js';
import type { Issue } from '../src/fhir/issue.js';
import { listAt, objectAt } from '../src/fhir/json-value.js';
import { parseFhirVersion } from '../src/fhir/versions.js';
import { DEFAULT_MAX_PACKAGE_BYTES } from '../src/validation/definitions/read-package.js';
import { readPackages, validatorOf, type Validator } from '../src/validation/validator.js';
import { mutantsOf, type Kind, type Mutant } from './mutation/mutants.js';
import { PublishedRules } from './mutation/published-rules.js';

interface Case {
  file: string;
  fhirVersion: string;
  supporting: string[];
  expectedErrors: number;
}

type Outcome = 'caught' | 'by another rule' | 'missed';

const EXPECTED: Record<Kind, RegExp> = {
  remove: /^(required|cardinality)$/,
  prohibited: /^(prohibited|choice-type)$/,
  'too-many': /cardinality$/,
  fixed: /^(fixed|pattern)-value$/,
  code: /^binding-required$/,
  length: /^value-length$/,
};
// Any change may take an element out of its slice, or out of the one profile of several that it met.
const ALWAYS_EXPECTED = /^(slice-|profile-mismatch)/;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { files: { type: 'string', default: '2' }, verbose: { type: 'boolean', default: false } },
});
const [folder] = positionals;
const filesPerGuide = Number(values.files);
if (folder === undefined || !Number.isInteger(filesPerGuide) || filesPerGuide < 1) {
  console.error('Usage: npx tsx tools/mutate-profiles.ts FOLDER [--files FILES_FOR_EACH_GUIDE] [--verbose]');
  process.exit(2);
}
const pathOf = (file: string): string => join(folder, 'files', file);

function errorsOf(validator: Validator, { root, digits }: FhirDocument, profiles: string[] = []): Issue[] {
  const { issues } = validator.validate(validator.write(root, 'json', digits), { profiles });
  return issues.filter(({ severity }) => severity === 'error');
}

function errorsWith(validator: Validator, document: FhirDocument, { owner, change }: Mutant): Issue[] {
  // As a channel would, hold the file to its profiles even when the change removes its claim to them.
  const profiles = listAt(objectAt(document.root, 'meta'), 'profile').filter((url) => typeof url === 'string');
  const before = { ...owner };
  for (const [key, value] of Object.entries(change)) {
    if (value === undefined) Reflect.deleteProperty(owner, key);
    else owner[key] = value;
  }
  const errors = errorsOf(validator, document, profiles);
  for (const key of Object.keys(owner)) Reflect.deleteProperty(owner, key);
  Object.assign(owner, before);
  return errors;
}

/** Tries each rule once, in the first of the guide's files that uses it. */
async function* mutateGuide(cases: [Case, ...Case[]]): AsyncGenerator<[Kind, Outcome]> {
  const [{ fhirVersion, supporting }] = cases;
  const version = parseFhirVersion(fhirVersion);
  if (version === undefined) throw new Error(`FHIR ${fhirVersion} is not supported`);
  const sources = supporting.map((file) => ({ path: pathOf(file) }));
  const packages = await readPackages(version, sources, DEFAULT_MAX_PACKAGE_BYTES);
  const validator = validatorOf(version, packages);
  const rules = new PublishedRules(
    packages
      .flatMap(({ definitions }) => definitions)
      .filter((definition): definition is StructureDefinition => definition.resourceType === 'StructureDefinition'),
  );
  const tried = new Set<string>();
  const step = Math.ceil(cases.length / filesPerGuide);
  for (const { file } of cases.filter((_, at) => at % step === 0)) {
    const { document } = validator.read(readFileSync(pathOf(file)));
    if (document === undefined || errorsOf(validator, document).length > 0) {
      console.log(`left out, as it is refused unchanged: ${file}`);
      continue;
    }
    for (const mutant of [...mutantsOf(rules, document.root)]) {
      const name = `${mutant.kind} ${mutant.rule.profile} ${mutant.rule.id}`;
      if (tried.size === tried.add(name).size) continue;
      const found = errorsWith(validator, document, mutant).map(({ rule }) => rule);
      const isExpected = found.some((rule) => EXPECTED[mutant.kind].test(rule) || ALWAYS_EXPECTED.test(rule));
      const outcome = isExpected ? 'caught' : found.length > 0 ? 'by another rule' : 'missed';
      if (outcome === 'missed' || (values.verbose && !isExpected))
        console.log(`${outcome}: ${name} in ${file} ${found.join(' ')}`);
      yield [mutant.kind, outcome];
    }
  }
}

const guides = new Map<string, [Case, ...Case[]]>();
for (const testCase of JSON.parse(readFileSync(join(folder, 'cases.json'), 'utf8')) as Case[]) {
  if (testCase.expectedErrors > 0) continue;
  const key = JSON.stringify([testCase.fhirVersion, testCase.supporting]);
  guides.set(key, [...(guides.get(key) ?? []), testCase] as [Case, ...Case[]]);
}
const counts: Partial<Record<Kind, Record<Outcome, number>>> = {};
for (const cases of guides.values())
  for await (const [kind, outcome] of mutateGuide(cases))
    (counts[kind] ??= { caught: 0, 'by another rule': 0, missed: 0 })[outcome]++;
console.table(counts);
