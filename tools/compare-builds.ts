// Shows whether another built checkout gives the same issues and content hashes as this one.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { FHIR_VERSIONS } from '../src/fhir/versions.js';
import type { createValidator, FhirDocument, Validator, ValidatorOptions } from '../src/index.js';

interface Build {
  createValidator: typeof createValidator;
  fingerprintOf: (document: FhirDocument) => string;
}

/** Files that are validated with the same definitions. */
interface Batch {
  name: string;
  packages: string[];
  /** The file of a profile that they must meet. */
  profile?: string;
  files: string[];
}

interface Case {
  name: string;
  file: string;
  supporting: string[];
  profile: string | null;
}

function filesUnder(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .sort()
    .map((name) => join(folder, name));
}

async function loadBuild(checkout: string): Promise<Build> {
  const dist = resolve(checkout, 'dist');
  // The hash is not exported by the package, and its folder differs between releases.
  const fingerprint = existsSync(dist) && filesUnder(dist).find((file) => basename(file) === 'fingerprint.js');
  if (typeof fingerprint !== 'string') throw new Error(`${checkout} is not built; run npm run build there`);
  const load = (file: string): Promise<object> => import(pathToFileURL(file).href) as Promise<object>;
  return { ...(await load(join(dist, 'index.js'))), ...(await load(fingerprint)) } as Build;
}

function batchesOf(folder: string): Batch[] {
  const files = filesUnder(folder).filter((file) => /\.(json|xml)$/i.test(file));
  if (files.length === 0) throw new Error(`${folder} has no JSON or XML files`);
  const list = join(folder, 'cases.json');
  const cases = existsSync(list) ? (JSON.parse(readFileSync(list, 'utf8')) as Case[]) : [];
  const pathOf = (file: string): string => join(folder, 'files', file);
  return [
    { name: 'no packages', packages: [], files },
    ...cases
      .filter(({ supporting, profile }) => supporting.length > 0 || profile !== null)
      .map(({ name, file, supporting, profile }) => ({
        name: `case ${name}`,
        packages: [...supporting, ...(profile === null ? [] : [profile])].map(pathOf),
        profile: profile === null ? undefined : pathOf(profile),
        files: [pathOf(file)],
      })),
  ];
}

/** A package that cannot be loaded is a result too: both builds must refuse it in the same words. */
async function tryValidator(build: Build, options: ValidatorOptions): Promise<Validator | Error> {
  try {
    return await build.createValidator(options);
  } catch (error) {
    return error as Error;
  }
}

/** Each result as text, by a name that says what it is of. */
async function resultsOf(build: Build, fhirVersion: string, batch: Batch): Promise<Map<string, string>> {
  const { packages, profile, files } = batch;
  const validator = await tryValidator(build, { fhirVersion, packages });
  if (validator instanceof Error) return new Map([['loading', validator.message]]);
  const results = new Map([['loading', JSON.stringify(validator.defects)]]);
  const url = profile === undefined ? undefined : validator.read(readFileSync(profile)).document?.root.url;
  const profiles = typeof url === 'string' ? [url] : [];
  for (const file of files) {
    const input = readFileSync(file);
    const { document } = validator.read(input);
    results.set(`${file}, content hash`, document === undefined ? 'unreadable' : build.fingerprintOf(document));
    results.set(`${file}, issues`, JSON.stringify(validator.validate(input, { profiles })));
    results.set(`${file}, strict issues`, JSON.stringify(validator.validate(input, { profiles, strict: true })));
  }
  return results;
}

/** The two texts from shortly before the first place where they differ. */
function describeDifference(here = '', there = ''): string {
  let at = 0;
  while (at < here.length && here[at] === there[at]) at++;
  const excerpt = (text: string): string => text.slice(Math.max(0, at - 100), at + 200);
  return `    this:  ${excerpt(here)}\n    other: ${excerpt(there)}`;
}

const [otherCheckout, ...folders] = process.argv.slice(2);
if (otherCheckout === undefined || folders.length === 0) {
  console.error('Usage: npx tsx tools/compare-builds.ts OTHER_CHECKOUT FOLDER…');
  process.exit(2);
}
const own = await loadBuild(fileURLToPath(new URL('..', import.meta.url)));
const other = await loadBuild(otherCheckout);
const count = { results: 0, different: 0 };
for (const batch of folders.flatMap(batchesOf)) {
  for (const version of FHIR_VERSIONS) {
    const [here, there] = [await resultsOf(own, version, batch), await resultsOf(other, version, batch)];
    for (const name of new Set([...here.keys(), ...there.keys()])) {
      count.results++;
      if (here.get(name) === there.get(name)) continue;
      count.different++;
      console.log(`${name} (FHIR ${version}, ${batch.name})\n${describeDifference(here.get(name), there.get(name))}`);
    }
  }
}
console.log(`${count.different} of ${count.results} results differ.`);
if (count.different > 0) process.exitCode = 1;
