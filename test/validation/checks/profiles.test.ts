import { against, collection, CORE, observation, OWN, patient, profile } from '../../support/validation.js';

test('meta.profile applies to entries and contained resources', async () => {
  const { validator } = await against([profile('P', 'Patient', { gender: { min: 1 } })]);
  const claiming = patient({ id: 'p', meta: { profile: [`${OWN}P`] } });
  const { issues } = validator.validate(
    JSON.stringify(collection(observation({ id: 'o', contained: [claiming], subject: { reference: '#p' } }))),
  );
  expect(issues).toMatchObject([
    { expression: 'Bundle.entry[0].resource.contained[0].gender', element: 'Patient.gender', profile: `${OWN}P` },
  ]);
});

test('one of several type profiles is enough, and a miss says why for each', async () => {
  const errors = await against([
    profile('P', 'Patient', { name: { type: [{ code: 'HumanName', profile: [`${OWN}Text`, `${OWN}Parts`] }] } }),
    profile('Text', 'HumanName', { text: { min: 1 } }),
    profile('Parts', 'HumanName', { family: { min: 1 } }),
  ]);
  expect(errors(patient({ name: [{ family: 'A' }, { given: ['B'] }] }))).toEqual([
    'profile-mismatch at Patient.name[1]',
  ]);
  expect(errors.messages(patient({ name: [{ given: ['B'] }] }))[0]).toMatch(
    /Text \(Patient.name.text is required.*Parts \(Patient.name.family is required/,
  );
});

describe('an imposed profile', () => {
  const imposing = (...names) => ({
    extension: names.map((name) => ({ url: `${CORE}structuredefinition-imposeProfile`, valueCanonical: OWN + name })),
  });

  test('holds for derived profiles too, and is a defect when it is not loaded', async () => {
    const errors = await against([
      profile('Child', 'Patient', {}, { baseDefinition: `${OWN}A` }),
      profile('A', 'Patient', {}, imposing('B', 'Missing')),
      profile('B', 'Patient', { gender: { min: 1 } }),
    ]);
    expect(errors(patient({ gender: 'male' }))).toEqual([]);
    expect(errors(patient())).toEqual(['required at Patient.gender']);
    expect(JSON.stringify(errors.validator.defects)).toContain(`imposes ${OWN}Missing, which is not loaded`);
  });

  test('holds for data types, even when two impose each other', async () => {
    const errors = await against([
      profile('P', 'Patient', { name: { type: [{ code: 'HumanName', profile: [`${OWN}A`] }] } }),
      profile('A', 'HumanName', {}, imposing('B')),
      profile('B', 'HumanName', { family: { min: 1 } }, imposing('A')),
    ]);
    expect(errors(patient({ name: [{ text: 'x' }] }))).toEqual(['required at Patient.name[0].family']);
  });
});
