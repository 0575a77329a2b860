import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { packagePath } from '../../../src/own-package.js';
import { converted, sample, settingsWith } from './samples.js';

test.each([
  ['20260115100000', '2026-01-15T10:00:00+00:00'],
  ['202607151000', '2026-07-15T10:00:00+01:00'],
  ['20260715100000.25-0330', '2026-07-15T10:00:00.25-03:30'],
  ['20260329013000', '2026-03-29T01:30:00+00:00'],
  ['20260329020000', '2026-03-29T02:00:00+01:00'],
  ['20261025013000', '2026-10-25T01:30:00+01:00'],
  ['20261025020000', '2026-10-25T02:00:00+00:00'],
  ['202607', '2026-07'],
  ['202607152400', '2026-07-15'],
  ['2026-07-15', '2026-07-15'],
])('in Lisbon, %s is %s', (given, start) => {
  expect(converted('a01-admit', { 'PV1-44': given }).encounter.period).toEqual({ start });
});

test("an offset in MSH-7 comes before the listener's zone", () => {
  const startWith = (changes) =>
    converted('a01-admit', changes, { timeZone: 'Atlantic/Azores' }).encounter.period.start;
  expect(startWith({})).toBe('2026-03-28T22:15:00-01:00');
  expect(startWith({ 'MSH-7': '202603282216+0200' })).toBe('2026-03-28T22:15:00+02:00');
});

test('an end in the repeated hour is its second occurrence when the first lies before the start', () => {
  const { encounter, said } = converted('a03-discharge-in-repeated-hour', { 'PV1-44': '20261025014500' });
  expect(encounter.period.end).toBe('2026-10-25T01:30:00+00:00');
  expect(said).toMatch(/PV1-45: The clocks of Europe\/Lisbon repeated/);
});

test.each([
  ['1984', '1984'],
  ['19840300', '1984-03'],
  ['19840317000000+1400', '1984-03-17'],
  ['19840317235900-1100', '1984-03-17'],
])('the birth date %s is %s', (given, date) =>
  expect(converted('a28-new', { 'PID-7': given }).patient.birthDate).toBe(date),
);

test.each(['Pacific/Kiritimati', 'America/Los_Angeles'])('a server in %s gives the same Bundle', (TZ) => {
  const built = (file) => pathToFileURL(packagePath(`dist/hl7v2/${file}.js`)).href;
  const program = `import { convert } from '${built('mapping/convert')}';
    import { readMessage } from '${built('syntax/read-message')}';
    const { message } = readMessage(Buffer.from(process.argv[1]), { fallback: 'windows-1252' });
    console.log(JSON.stringify(convert(message, ${JSON.stringify(settingsWith())}).bundle));`;
  const name = 'a03-discharge-in-repeated-hour';
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program, sample(name)], { env: { TZ } });
  expect(output.toString().trim()).toBe(JSON.stringify(converted(name).bundle));
});
