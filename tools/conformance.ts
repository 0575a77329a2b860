// Compares the validator's verdicts with those of HL7's reference validator on cases from HL7's test suite.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createValidator, type Issue, type Validator } from '../src/index.js';
import type { Case } from './hl7-cases/cases-from-manifest.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    'at-least': { type: 'string', default: '0' },
    verbose: { type: 'boolean', default: false },
    'without-strict': { type: 'boolean', default: false },
    only: { type: 'string', default: '' },
  },
});
const [folder] = positionals;
if (folder === undefined) {
  console.error(
    'Usage: npm run conformance -- FOLDER [--at-least CASES] [--without-strict] [--only PATTERN] [--verbose]',
  );
  process.exit(2);
}
const pathOf = (file: string): string => join(folder, 'files', file);

// Neighbouring cases often share their packages, which take far longer to load than a case to run.
let loaded: { key: string; validator: Validator } | undefined;

async function errorsOf({
  file,
  fhirVersion,
  supporting,
  profile,
}: Case): Promise<{ errors: Issue[]; refused: boolean }> {
  const packages = [...supporting, ...(profile === null ? [] : [profile])].map(pathOf);
  const key = JSON.stringify([fhirVersion, packages]);
  if (loaded?.key !== key) loaded = { key, validator: await createValidator({ fhirVersion, packages }) };
  const { validator } = loaded;
  const url = profile === null ? undefined : validator.read(readFileSync(pathOf(profile))).document?.root.url;
  const profiles = typeof url === 'string' ? [url] : [];
  const input = readFileSync(pathOf(file));
  const { issues } = validator.validate(input, { profiles, strict: !values['without-strict'] });
  return {
    errors: issues.filter(({ severity }) => severity === 'error'),
    refused: !validator.validate(input, { profiles }).valid,
  };
}

/** The two validators write the same place in slightly different ways. */
function plain(location: string): string {
  return location.replace(/\/\*.*?\*\/|\[0\]|\[x\]|\.ofType\(\w+\)/g, '');
}

const cases = (JSON.parse(readFileSync(join(folder, 'cases.json'), 'utf8')) as Case[]).filter(({ name }) =>
  new RegExp(values.only).test(name),
);
const count = { agreed: 0, good: 0, refusedStrict: 0, refusedDefault: 0, passed: 0, located: 0, exact: 0, near: 0 };
for (const testCase of cases) {
  const { errors, refused } = await errorsOf(testCase);
  const isGood = testCase.expectedErrors === 0;
  const agrees = isGood === (errors.length === 0);
  const expected = testCase.errorLocations.map(plain).filter((location) => location !== '');
  const found = errors.map(({ expression }) => plain(expression));
  const isNear = found.some((at) => expected.includes(at) || expected.includes(at.replace(/\.[^.]+$/, '')));
  count.agreed += Number(agrees);
  count.good += Number(isGood);
  count.refusedStrict += Number(isGood && !agrees);
  count.refusedDefault += Number(isGood && refused);
  count.passed += Number(!isGood && !agrees);
  count.located += Number(agrees && expected.length > 0);
  count.exact += Number(found.some((at) => expected.includes(at)));
  count.near += Number(isNear);
  if (!agrees || (values.verbose && expected.length > 0 && !isNear)) {
    console.log(
      `${agrees ? 'elsewhere' : isGood ? 'refused' : 'passed'}: ${testCase.name} ${testCase.errorLocations.join(' ')}`,
    );
    for (const { rule, expression, message } of errors.slice(0, 3))
      console.log(`    ${rule} at ${expression}: ${message}`);
  }
}

const share = (part: number, whole: number): string => `${part} of ${whole} (${((100 * part) / whole).toFixed(1)}%)`;
const mode = values['without-strict'] ? 'as on a channel:' : 'with strict:    ';
console.log(`
Same verdict, ${mode}       ${share(count.agreed, cases.length)}
False refusals, ${mode}     ${share(count.refusedStrict, count.good)}
False refusals, without strict:      ${share(count.refusedDefault, count.good)}
False passes, ${mode}       ${share(count.passed, cases.length - count.good)}
An error at the same element:        ${share(count.exact, count.located)}
At that element or its direct child: ${share(count.near, count.located)}`);
if (count.agreed < Number(values['at-least'])) {
  console.error(`The score has dropped below ${values['at-least']} cases.`);
  process.exit(1);
}
