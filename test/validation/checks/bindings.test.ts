import { against, observation, OWN, patient, profile } from '../../support/validation.js';

describe('bindings', () => {
  const system = {
    resourceType: 'CodeSystem',
    url: 'urn:s',
    content: 'complete',
    concept: [{ code: 'animal', concept: [{ code: 'cat' }, { code: 'dog' }] }, { code: 'stone' }],
  };
  const compose = {
    include: [
      { system: 'urn:s', filter: [{ property: 'concept', op: 'is-a', value: 'animal' }] },
      { system: 'http://snomed.info/sct' },
    ],
    exclude: [{ system: 'urn:s', concept: [{ code: 'dog' }] }],
  };
  const bound = (strength) =>
    against([
      profile('P', 'Observation', { code: { binding: { strength, valueSet: `${OWN}vs` } } }),
      { resourceType: 'ValueSet', url: `${OWN}vs`, compose },
      system,
    ]);
  const coded = (code, own = 'urn:s') => observation({ code: { coding: [{ system: own, code }] } });

  test.each([
    ['required', 'error'],
    ['extensible', 'warning'],
    ['preferred', 'information'],
  ])('a miss of a %s one is an %s', async (strength, severity) => {
    const issues = await bound(strength);
    expect(['cat', 'dog', 'stone'].map((code) => issues(coded(code), severity).length)).toEqual([0, 1, 1]);
  });

  test.each([
    ['required', { description: 'Animals' }],
    ['required', { strength: 'required' }],
    ['extensible', { strength: 'required' }],
    ['example', { strength: 'required' }],
  ])('the value set of a %s one is inherited by %j', async (strength, binding) => {
    const errors = await against([
      profile('Child', 'Observation', { code: { binding } }, { baseDefinition: `${OWN}P` }),
      profile('P', 'Observation', { code: { binding: { strength, valueSet: `${OWN}vs` } } }),
      { resourceType: 'ValueSet', url: `${OWN}vs`, compose },
      system,
    ]);
    expect([errors(coded('cat')), errors(coded('stone'))]).toEqual([[], ['binding-required at Observation.code']]);
  });

  test("one of FHIR's own is tightened by strength alone", async () => {
    const errors = await against([profile('P', 'Patient', { maritalStatus: { binding: { strength: 'required' } } })]);
    expect(errors(patient({ maritalStatus: coded('a').code }))).toEqual(['binding-required at Patient.maritalStatus']);
  });

  test.each([
    ['1', { version: '1', code: 'c1' }, []],
    ['1', { code: 'c2' }, ['binding-required at Observation.code']],
    [undefined, { version: '1', code: 'c1' }, []],
    [
      undefined,
      { version: '1', code: 'c2' },
      ['code-unknown at Observation.code.coding[0].code', 'binding-required at Observation.code'],
    ],
  ])('with version %s of a system included, %j gives %j', async (version, coding, expected) => {
    const errors = await against([
      profile('P', 'Observation', { code: { binding: { strength: 'required', valueSet: `${OWN}vs` } } }),
      { resourceType: 'ValueSet', url: `${OWN}vs`, compose: { include: [{ system: 'urn:s', version }] } },
      ...['1', '2'].map((own) => ({ ...system, version: own, concept: [{ code: `c${own}` }] })),
    ]);
    expect(errors(observation({ code: { coding: [{ system: 'urn:s', ...coding }] } }))).toEqual(expected);
  });

  test.each([{}, { include: [{ system: 'urn:s', filter: [{ property: 'code', op: 'regex', value: '(?i)a' }] }] }])(
    'the malformed value set %j is named at load and leaves the rest of the profile in force',
    async (malformed) => {
      const issues = await against([
        profile('P', 'Observation', {
          code: { binding: { strength: 'required', valueSet: `${OWN}vs` } },
          issued: { min: 1 },
        }),
        { resourceType: 'ValueSet', url: `${OWN}vs`, compose: malformed },
      ]);
      expect(issues.validator.defects).toMatchObject([{ message: expect.stringContaining('vs is malformed') }]);
      expect(issues(coded('a'))).toEqual(['required at Observation.issued']);
      expect(issues(coded('a'), 'warning')).toEqual(['binding-unchecked at Observation.code']);
    },
  );

  test('SNOMED CT is checked as far as the system, and reported as unchecked', async () => {
    const issues = await bound('required');
    expect(issues(coded('22298006', 'http://snomed.info/sct'))).toEqual([]);
    expect(issues(coded('22298006', 'http://snomed.info/sct'), 'warning')).toEqual([
      'binding-unchecked at Observation.code',
    ]);
    expect(issues(coded('1', 'http://loinc.org'))).toEqual(['binding-required at Observation.code']);
  });
});

describe('an additional binding', () => {
  const valueSet = 'http://hl7.org/fhir/ValueSet/administrative-gender';
  const inR5 = (any) => ({ additional: [{ purpose: 'required', valueSet, any }] });
  const inR4 = (any) => ({
    extension: [
      {
        url: 'http://hl7.org/fhir/tools/StructureDefinition/additional-binding',
        extension: [
          { url: 'purpose', valueCode: 'required' },
          { url: 'valueSet', valueCanonical: valueSet },
          { url: 'any', valueBoolean: any },
        ],
      },
    ],
  });
  const member = { coding: [{ system: 'http://hl7.org/fhir/administrative-gender', code: 'male' }] };
  const other = (code) => ({ coding: [{ system: 'urn:s', code }] });

  test.each([
    ['5.0.0', inR5],
    ['4.0.1', inR4],
  ])('with `any` is met by one repeat in FHIR %s', async (version, additional) => {
    const bound = (any) =>
      against(
        [profile('P', 'Observation', { category: { binding: { strength: 'example', ...additional(any) } } })],
        version,
      );
    const [any, every] = [await bound(true), await bound(false)];
    const first = ['binding-required at Observation.category[0]'];
    expect(any(observation({ category: [other('a'), member] }))).toEqual([]);
    expect(any(observation({ category: [other('a'), other('b')] }))).toEqual(first);
    expect(every(observation({ category: [other('a'), member] }))).toEqual(first);
  });
});

test("a binding with only a strength takes the value set from the profile of the element's type", async () => {
  const valueSet = 'http://hl7.org/fhir/ValueSet/administrative-gender';
  const errors = await against([
    profile('P', 'Patient', {
      name: { type: [{ code: 'HumanName', profile: [`${OWN}Name`] }] },
      'name.text': { binding: { strength: 'required' } },
    }),
    profile('Name', 'HumanName', { text: { binding: { strength: 'extensible', valueSet } } }),
  ]);
  expect(errors(patient({ name: [{ text: 'male' }] }))).toEqual([]);
  expect(errors(patient({ name: [{ text: 'x' }] }))).toEqual(['binding-required at Patient.name[0].text']);
});
