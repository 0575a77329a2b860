import { converted } from './samples.js';

const levelOf = (resource) => resource.meta?.security?.[0].code;
const flag = (value) => `PD1${'|'.repeat(12)}${value}`;

test.each([
  [[flag('Y')], 'R'],
  [[flag('N')], 'N'],
  [[flag('maybe')], 'R'],
  [[flag('^Yes')], 'R'],
  [[flag('N~Y')], 'R'],
  [[flag(`${'N~'.repeat(30)}Y`)], 'R'],
  [[flag('N'), flag('Y')], 'R'],
  [['ARV|1|A|DEM'], 'R'],
  [[`PV2${'|'.repeat(22)}Y`], 'R'],
  [[], undefined],
])('%j labels the focus as %s on both channels', (add, level) => {
  expect(levelOf(converted('a28-new', { add }).patient)).toBe(level);
  const { encounter, patient, bundle } = converted('a01-admit', { add });
  expect([encounter, bundle, patient].map(levelOf)).toEqual([level, level, undefined]);
});

test('a protection covers both records of a merge, and in a link the record that it follows', () => {
  expect(converted('a40-merge', { 'PD1-12': 'Y' }).all('Patient').map(levelOf)).toEqual(['R', 'R']);
  expect(
    converted('a24-link', { add: [flag('Y')] })
      .all('Patient')
      .map(levelOf),
  ).toEqual([undefined, 'R']);
});

test('a deleted field gives a tag and an empty one gives none', () => {
  const { patient } = converted('a31-phone-deleted');
  expect([patient.telecom, patient.meta.tag]).toMatchObject([
    undefined,
    [{ code: 'Patient.telecom', display: 'PID-13' }],
  ]);
  expect(converted('a31-phone-deleted', { 'PID-13': '' }).patient.meta.tag).toBeUndefined();
  const { encounter } = converted('a08-visit', { 'PID-7': '""', 'PV1-45': '""' });
  expect(encounter.meta.tag.map(({ code }) => code)).toEqual([
    'Patient.birthDate',
    'Encounter.period.end',
    'Encounter.status',
  ]);
});
