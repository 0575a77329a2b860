import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMMAND } from '../../tools/services/server-process.js';
import { command, configFile, script } from '../support/gateway.js';
import { batchOf, example, folderWith, newPatient, withListeners } from './v2-samples.js';

const linesOf = (output: string) =>
  output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const patientOf = ({ entry }) => entry.find(({ resource }) => resource.resourceType === 'Patient').resource;
const convert = (files: Record<string, string>, ...args: string[]) =>
  command(['convert', ...args], {}, folderWith(files));

test('one message from standard input becomes an indented Bundle, with the assumed time zone on standard error', async () => {
  const run = script([COMMAND, 'convert', '-']);
  run.child.stdin.end(`${newPatient()}ZPI|1|secret\r`, 'latin1');
  const { code, output, errors } = await run.ended;
  expect(code).toBe(0);
  expect(output).toMatch(/^\{\n {2}"/);
  expect(patientOf(JSON.parse(output)).name[0].family).toBe('SEIÇA');
  expect(errors).toMatch(/Europe\/Lisbon[^]*-: warning: ZPI/);
});

test('a bad message is named with its file, number and field, and does not stop the rest', async () => {
  const files = { 'in/day.hl7': batchOf([newPatient(), newPatient({ birthDate: '19841345' }), example('a01-admit')]) };
  const [text, json] = await Promise.all([convert(files, 'in'), convert(files, 'in', '--format', 'json')]);
  expect([text.code, json.code]).toEqual([1, 1]);
  expect(linesOf(text.output).map(({ type }) => type)).toEqual(['message', 'message']);
  expect(text.errors).toContain('in/day.hl7, message 2: error: PID-7');
  expect(linesOf(json.output)).toMatchObject([
    { file: 'in/day.hl7', number: 1, channel: 'patient-admin', valid: true, bundle: { type: 'message' } },
    { number: 2, valid: false, issues: [{ message: expect.stringMatching(/^PID-7/) }] },
    { number: 3, channel: 'visit', valid: true },
  ]);
});

test('a batch with a wrong count fails, and so does a file with no message', async () => {
  const [short, empty] = await Promise.all([
    convert({ a: batchOf([newPatient()], 2) }, 'a'),
    convert({ a: '{}' }, 'a'),
  ]);
  expect(short).toMatchObject({ code: 1, errors: expect.stringContaining('a: error: BTS-1') });
  expect(empty).toMatchObject({ code: 1, output: '', errors: expect.stringContaining('no HL7 v2 message') });
});

test('a message that its channel refuses is not printed', async () => {
  const config = withListeners({});
  config.channels[0].routes.shift();
  const run = await convert({ a: newPatient() }, 'a', '--config', configFile(config));
  expect(run).toMatchObject({ code: 1, output: '', errors: expect.stringContaining('PATIENT_NEW') });
});

test('--out overwrites nothing, also where files share a name', async () => {
  const folder = folderWith({
    'in/1/a.hl7': newPatient({ family: 'UM' }),
    'in/2/a.txt': newPatient({ family: 'DOIS' }),
    'in/b.hl7': newPatient() + newPatient(),
    'in/notes.txt': 'Not a message',
    'out/a.json': 'mine',
  });
  expect(await command(['convert', 'in', '--out', 'out'], {}, folder)).toMatchObject({ code: 0, output: '' });
  const read = (name) => readFileSync(join(folder, 'out', name), 'utf8');
  expect(readdirSync(join(folder, 'out'))).toHaveLength(5);
  expect(read('a.json')).toBe('mine');
  const families = ['a_2', 'a_3', 'b-000002'].map((name) => patientOf(JSON.parse(read(`${name}.json`))).name[0].family);
  expect(families).toEqual(['UM', 'DOIS', 'SEIÇA']);
});

test("the settings are the listener's, unless options override them", async () => {
  const one = configFile(withListeners({ timeZone: 'Atlantic/Azores' }));
  const two = configFile(withListeners({}, { name: 'madrid', timeZone: 'Europe/Madrid' }));
  const run = (...args) => convert({ a: newPatient({ family: 'A\xa3A' }) }, 'a', ...args);
  const [only, named, overridden] = await Promise.all([
    run('--config', one),
    run('--config', two, '--listener', 'madrid'),
    run('--config', one, '--time-zone', 'Asia/Tokyo', '--charset', 'iso-8859-2'),
  ]);
  const offsets = [only, named, overridden].map(({ output }) => JSON.parse(output).timestamp.slice(-6));
  expect(offsets).toEqual(['-01:00', '+01:00', '+09:00']);
  expect(only.errors).not.toContain('note:');
  expect(patientOf(JSON.parse(overridden.output)).name[0].family).toBe('AŁA');

  for (const [args, advice] of [
    [['--config', two], 'one of sonho, madrid'],
    [['--listener', 'sonho'], 'There is no listener sonho'],
    [['--time-zone', 'Lisboa'], '--time-zone Lisboa'],
    [['--charset', 'klingon'], '--charset klingon'],
  ] as const)
    expect(await run(...args)).toMatchObject({ code: 2, errors: expect.stringContaining(advice) });
}, 120_000);

test('validate points to convert', async () => {
  const run = await command(['validate', 'a.hl7'], {}, folderWith({ 'a.hl7': newPatient() }));
  expect(run).toMatchObject({ code: 1, output: expect.stringContaining('fhir-gateway convert a.hl7') });
});
