import { against, CORE, observation, OWN, patient, profile } from '../../support/validation.js';

const UCUM = 'http://unitsofmeasure.org';

test('a profile on a profile has the rules of both', async () => {
  const errors = await against([
    profile('Child', 'Patient', { active: { min: 1 } }, { baseDefinition: `${OWN}Parent` }),
    profile('Parent', 'Patient', { gender: { max: '0' } }),
  ]);
  expect(errors(patient({ gender: 'male' }))).toEqual(['prohibited at Patient.gender', 'required at Patient.active']);
});

test('a snapshot stands in for a base that is not loaded', async () => {
  const { differential: snapshot } = profile('', 'Patient', { '': {}, gender: { min: 1, max: '1' } });
  const errors = await against([profile('Child', 'Patient', {}, { baseDefinition: `${OWN}Missing`, snapshot })]);
  expect(errors(patient())).toEqual(['required at Patient.gender']);
});

describe('the types of a choice', () => {
  const typed = (...codes) => ({ type: codes.map((code) => ({ code })) });
  test.each([
    ['narrowed', typed('Quantity'), ['choice-type']],
    ['closed', { ...typed('Quantity', 'string'), slicing: { rules: 'closed' } }, ['choice-type']],
    ['left open', { ...typed('Quantity', 'string'), slicing: { rules: 'open' } }, []],
  ])('follow a snapshot in which they are %s', async (_, choice, rules) => {
    const rows = { 'value[x]': choice, 'value[x]:valueQuantity': typed('Quantity') };
    const errors = await against([
      profile('Child', 'Observation', {}, { baseDefinition: `${OWN}P` }),
      profile('P', 'Observation', { valueQuantity: {} }, { snapshot: profile('', 'Observation', rows).differential }),
    ]);
    expect(errors(observation({ valueQuantity: { value: 1 } }))).toEqual([]);
    expect(errors(observation({ valueString: '1' })).map((error) => error.split(' ')[0])).toEqual(rules);
  });

  test.each(['4.0.1', '4.3.0', '5.0.0'])('refuse a blood pressure with no units in FHIR %s', async (version) => {
    const errors = await against([profile('P', 'Observation', {}, { baseDefinition: `${CORE}bp` })], version);
    const loinc = (code) => ({ coding: [{ system: 'http://loinc.org', code }] });
    const system = 'http://terminology.hl7.org/CodeSystem/observation-category';
    const pressure = (value) =>
      observation({
        code: loinc('85354-9'),
        category: [{ coding: [{ system, code: 'vital-signs' }] }],
        subject: { reference: 'Patient/p' },
        effectiveDateTime: '2026-03-02',
        component: ['8480-6', '8462-4'].map((code) => ({ code: loinc(code), ...value })),
      });
    expect(errors(pressure({ valueQuantity: { value: 90, unit: 'mmHg', system: UCUM, code: 'mm[Hg]' } }))).toEqual([]);
    expect(errors(pressure({ valueInteger: 90 })).join()).toMatch(/choice-type at Observation.component\[0\]/);
  });
});
