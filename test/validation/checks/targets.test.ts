import { against, collection, CORE, observation, OWN, patient, profile } from '../../support/validation.js';

const reference = (...targetProfile) => ({ type: [{ code: 'Reference', targetProfile }] });

test('target profiles follow references through the Bundle, round cycles and down long chains', async () => {
  const { validator } = await against([
    profile('P', 'Patient', { gender: { min: 1 }, 'link.other': reference(`${OWN}P`) }),
  ]);
  const ring = Array.from({ length: 5000 }, (_, at) =>
    patient({
      id: `p${at}`,
      gender: 'other',
      link: [{ type: 'seealso', other: { reference: `Patient/p${(at + 1) % 5000}` } }],
    }),
  );
  ring[0].meta = { profile: [`${OWN}P`] };
  delete ring[4999].gender;
  expect(validator.validate(JSON.stringify(collection(...ring))).issues).toMatchObject([
    { rule: 'required', expression: 'Bundle.entry[4999].resource.gender' },
  ]);
});

test.each([
  [`${OWN}Missing`, []],
  [`${CORE}RequestOrchestration`, ['required at Observation.contained[0].gender']],
])('a target that fails one profile and has %s as the other gives %j', async (other, expected) => {
  const errors = await against([
    profile('O', 'Observation', { subject: reference(`${OWN}P`, other) }),
    profile('P', 'Patient', { gender: { min: 1 } }),
  ]);
  expect(errors(observation({ contained: [patient({ id: 'p' })], subject: { reference: '#p' } }))).toEqual(expected);
});

test.each([
  ['specific', 'Patient/p/_history/1', 'Patient/p'],
  ['independent', 'Patient/p', 'Patient/p/_history/1'],
])('a reference that must be version %s is checked', async (versioning, good, bad) => {
  const errors = await against([
    profile('P', 'Observation', { subject: { type: [{ code: 'Reference', versioning }] } }),
  ]);
  expect(errors(observation({ subject: { reference: good } }))).toEqual([]);
  expect(errors(observation({ subject: { reference: bad } }))).toEqual(['reference-format at Observation.subject']);
});
