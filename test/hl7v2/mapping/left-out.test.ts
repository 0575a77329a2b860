import { converted } from './samples.js';

test.each([
  ['a08-demographics', { 'PID-5': 'A^B~C^D' }, 'PID-5 (repetition 2)'],
  ['a01-admit', { 'PID-5': 'A^B^^^DR' }, 'PID-5.5'],
  ['a01-admit', { 'PID-5': 'A&&&&Z^B' }, 'PID-5.1.5'],
  ['a01-admit', { 'PID-11': '""^^COIMBRA' }, 'PID-11.1 (a deletion)'],
  ['a01-admit', { 'PID-17': 'CAT' }, 'PID-17'],
  ['a01-admit', { add: ['ZID|1', 'AL1|1||X'] }, 'ZID, AL1'],
  ['a08-demographics', { add: ['NK1|1||MTH'] }, 'NK1-3'],
  ['a28-new', { 'PV1-2': 'I' }, 'PV1-2'],
  ['a01-admit', { 'PID-16': 'Q' }, 'PID-16: The code "Q" is not known'],
  ['a01-admit', { 'PV1-45': '2001' }, 'PV1-45: The end lies before the start'],
])('%s with %j warns of %s', (name, changes, named) => {
  expect(converted(name, changes).said).toContain(named);
  expect(converted(name).said).not.toContain(named);
});

test('a message whose content all has a place gives no warning', () => {
  expect(converted('a08-demographics').warnings).toEqual([]);
});

test('thousands of repetitions and segments give a small Bundle and few warnings', () => {
  const add = Array.from({ length: 5000 }, (_, number) => [`NK1|${number}|A|Q`, `Z${10 + (number % 90)}|1`]).flat();
  const { patient, warnings, said } = converted('a08-demographics', { 'PID-13': '1^Q~'.repeat(5000), add });
  expect([patient.telecom.length, patient.contact.length]).toEqual([20, 20]);
  expect(warnings.length).toBeLessThan(30);
  for (const named of ['PID-13 (from repetition 21)', 'NK1[21]-2', 'more warnings']) expect(said).toContain(named);
});
