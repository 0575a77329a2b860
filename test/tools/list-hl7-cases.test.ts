import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { casesFromManifest, digestOf } from '../../tools/hl7-cases/cases-from-manifest.js';
import { temporaryFolder } from '../support/cleanup.js';
import { script } from '../support/gateway.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const named = (name) => [name, 'a.json', '5.0.0'];
const issue = (severity, ...expression) => ({ severity, ...(expression.length > 0 && { expression }) });

/** A made-up checkout whose one entry is named `a`. Gives its `validator` folder. */
function checkout(entry, files = {}) {
  const folder = join(temporaryFolder(), 'validator');
  const manifest = { 'test-cases': [{ name: 'a', file: 'a.json', java: { errorCount: 0 }, ...entry }] };
  for (const [file, content] of Object.entries({ 'manifest.json': manifest, ...files })) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), JSON.stringify(content));
  }
  return folder;
}

const outcome = { issue: [issue('warning', 'Bundle.id'), issue('error', 'Bundle/*Bundle/b*/.type'), issue('fatal')] };

test.each([
  ['a file', 'java/a.json'],
  ['an outcome in the manifest', { outcome }],
  ['lines', { errorCount: 2, output: ['WARNING: Bundle.id: odd', 'ERROR: Bundle.type: bad', 'FATAL: (document): no'] }],
  ['lines with no severity', { errorCount: 2, output: ['Bundle.type: bad', 'Not readable: at all'] }],
])('the errors and their places are read from %s', (_form, java) => {
  const [read] = casesFromManifest(checkout({ java }, { 'outcomes/java/a.json': outcome }), [named('a')]);
  expect(read).toMatchObject({ expectedErrors: 2, errorLocations: ['Bundle.type'] });
});

test('entries that share a name are told apart by their file and their version', () => {
  const entries = [['a.json'], ['a.xml'], ['a.json', '4.0'], ['a.json', '4.3.0']].map(
    ([file, version], errorCount) => ({
      name: 'a',
      file,
      version,
      java: { errorCount },
    }),
  );
  const folder = checkout({}, { 'manifest.json': { 'test-cases': entries } });
  const cases = casesFromManifest(folder, [
    ['a-R4B', 'a.json', '4.3.0'],
    ['a-R4', 'a.json', '4.0.1'],
    ['a-xml', 'a.xml', '5.0.0'],
    named('a'),
  ]);
  expect(cases.map(({ expectedErrors }) => expectedErrors)).toEqual([3, 2, 1, 0]);
});

test("a profile's case has its own verdict, and its entry's files as well as its own", () => {
  const profile = { source: 'p.xml', supporting: ['s.xml', 'u.xml'], java: { errorCount: 1 } };
  const folder = checkout({ supporting: ['s.xml'], profiles: ['t.xml'], profile });
  expect(casesFromManifest(folder, [named('a'), named('a#profile')])).toMatchObject([
    { supporting: ['s.xml', 't.xml'], profile: null, expectedErrors: 0 },
    { supporting: ['s.xml', 't.xml', 'u.xml'], profile: 'p.xml', expectedErrors: 1 },
  ]);
});

test.each([
  ['b', {}, 'no result of the Java validator for b'],
  ['a#profile', {}, 'no result of the Java validator for a#profile'],
  ['a', { version: '3.0' }, 'no result of the Java validator for a (a.json, FHIR 5.0.0)'],
])('%s with %j is an error, and is not left out in silence', (name, entry, text) => {
  expect(() => casesFromManifest(checkout(entry), [named(name)])).toThrow(text);
});

test('the tool copies only the listed files, and exits with 1 if a verdict is not the one that was measured', async () => {
  const files = { 'a.json': {}, 'sub/s.json': {}, 'other.json': {} };
  const measured = checkout({ supporting: ['sub/s.json'] }, files);
  const cases = casesFromManifest(measured, [named('a')]);
  const [list, out] = [join(temporaryFolder(), 'list.json'), temporaryFolder()];
  writeFileSync(list, JSON.stringify({ digest: digestOf(cases), chosen: [named('a')] }));
  const run = (folder) =>
    script(['--import', 'tsx', 'tools/list-hl7-cases.ts', dirname(folder), list, out], {}, ROOT).ended;

  expect((await run(measured)).code).toBe(0);
  expect(JSON.parse(readFileSync(join(out, 'cases.json'), 'utf8'))).toEqual(cases);
  expect(readdirSync(join(out, 'files'), { recursive: true }).sort()).toEqual(['a.json', 'sub', 'sub/s.json']);
  expect((await run(checkout({ supporting: ['sub/s.json'], java: { errorCount: 1 } }, files))).code).toBe(1);
});
