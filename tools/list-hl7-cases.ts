// Writes a folder of cases for `npm run conformance`, from a checkout of FHIR/fhir-test-cases at commit 2dee8a0f.
//   npx tsx tools/list-hl7-cases.ts CHECKOUT LIST OUT
// LIST is a file such as tools/hl7-cases/validator.json. The cases are a sample, so the list has to name them.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { casesFromManifest, digestOf, filesOf, type Chosen } from './hl7-cases/cases-from-manifest.js';

const [checkout, list, out] = process.argv.slice(2);
if (checkout === undefined || list === undefined || out === undefined) {
  console.error('Usage: npx tsx tools/list-hl7-cases.ts CHECKOUT LIST OUT');
  process.exit(2);
}

try {
  const { digest, chosen } = JSON.parse(readFileSync(list, 'utf8')) as { digest: string; chosen: Chosen[] };
  const folder = join(checkout, 'validator');
  const cases = casesFromManifest(folder, chosen);
  mkdirSync(out, { recursive: true });
  for (const file of new Set(cases.flatMap(filesOf))) cpSync(join(folder, file), join(out, 'files', file));
  writeFileSync(join(out, 'cases.json'), `${JSON.stringify(cases, null, 2)}\n`);
  console.log(`Wrote ${cases.length} cases to ${out}`);
  if (digestOf(cases) !== digest) {
    console.error('Their files or verdicts differ from those that were measured. Is the checkout at commit 2dee8a0f?');
    process.exitCode = 1;
  }
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 2;
}
