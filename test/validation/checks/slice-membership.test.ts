import { against, collection, CORE, issuesOf, OWN, profile } from '../../support/validation.js';

const patient = (more) => ({ resourceType: 'Patient', ...more });
const sliced = (type, path, rules = 'open') => ({ slicing: { discriminator: [{ type, path }], rules } });
const typed = (code, ...names) => ({ type: [{ code, profile: names.map((name) => OWN + name) }] });
const required = (name) => ({ binding: { strength: 'required', valueSet: OWN + name } });
const concept = (code, more) => ({ coding: [{ system: 'urn:kinds', code, ...more }] });

describe.each([
  ['a pattern', { type: { patternCodeableConcept: concept('W') } }],
  ['parts', { 'type.coding.system': { fixedUri: 'urn:kinds' }, 'type.coding.code': { fixedCode: 'W' } }],
  [
    'a slice',
    { 'type.coding': sliced('pattern', '$this'), 'type.coding:w': { patternCoding: concept('W').coding[0] } },
  ],
])("a slice whose type's profile tells it by %s", (_, rows) => {
  test.each([
    ['type.coding.display', { patternString: 'Ward' }],
    ['type.text', { fixedString: 'Ward' }],
  ])('is not told by its optional %s', async (label, rule) => {
    const errors = await against([
      profile('P', 'Patient', {
        identifier: sliced('value', 'type', 'closed'),
        'identifier:ward': typed('Identifier', 'Ward'),
        [`identifier:ward.${label}`]: rule,
        'identifier:ward.value': { maxLength: 2 },
      }),
      profile('Ward', 'Identifier', rows),
    ]);
    const of = (type, value = '12') => errors(patient({ identifier: [{ type, value }] }));
    expect(of(concept('W'))).toEqual([]);
    expect(of(concept('W'), '123')).toEqual(['value-length at Patient.identifier[0].value']);
    expect(of({ ...concept('W', { display: 'x' }), text: 'x' })).toEqual([expect.stringMatching(/^(pattern|fixed)-/)]);
    expect(of({ ...concept('X', { display: 'Ward' }), text: 'Ward' })).toEqual([
      'slice-unmatched at Patient.identifier[0]',
    ]);
  });
});

test("slices that share their type's profile are told by their own codes", async () => {
  const slice = (code) => ({
    [`identifier:${code}`]: { min: 1, ...typed('Identifier', 'Kind') },
    [`identifier:${code}.type.coding.code`]: { fixedCode: code },
    [`identifier:${code}.type.coding.version`]: { fixedString: '1' },
  });
  const errors = await against([
    profile('P', 'Patient', { identifier: sliced('value', 'type'), ...slice('a'), ...slice('b') }),
    profile('Kind', 'Identifier', { type: { patternCodeableConcept: { coding: [{ system: 'urn:kinds' }] } } }),
  ]);
  const of = (...codes) => errors(patient({ identifier: codes.map((code) => ({ type: concept(code) })) }));
  expect([of('a', 'b'), of('a', 'c')]).toEqual([[], ['slice-cardinality at Patient.identifier']]);
});

test('the value of an optional part counts only where that part is present', async () => {
  const errors = await against([
    profile('P', 'Patient', {
      identifier: sliced('value', '$this', 'closed'),
      'identifier:a': {},
      'identifier:a.system': { fixedUri: 'urn:a' },
      'identifier:a.use': { fixedCode: 'official' },
    }),
  ]);
  const of = (identifier) => errors(patient({ identifier: [identifier] })).length;
  expect([{ system: 'urn:a' }, { system: 'urn:a', use: 'old' }, { use: 'official' }].map(of)).toEqual([0, 1, 1]);
});

test('a slice by type that says Resource has the type of its profile', async () => {
  const errors = await against([
    profile('B', 'Bundle', {
      entry: sliced('type', 'resource'),
      'entry:who': { min: 1 },
      'entry:who.resource': typed('Resource', 'P'),
    }),
    profile('P', 'Patient'),
  ]);
  const device = { resourceType: 'Device', id: 'd' };
  expect(errors(collection(patient({ id: 'p' }), device))).toEqual([]);
  expect(errors(collection(device))).toEqual(['slice-cardinality at Bundle.entry']);
});

describe('an error that the caller lets pass', () => {
  const waive = ({ element, rule }) => element === 'Patient.name' && rule === 'required';
  const [nameless, named] = [patient({ id: 'a' }), patient({ id: 'b', name: [{ text: 'Ana' }] })];
  const validatorOf = async (rules, slice, rows) => {
    const { validator } = await against([
      profile('B', 'Bundle', {
        entry: sliced('profile', 'resource', rules),
        'entry:who': slice,
        'entry:who.resource': typed('Patient', 'P'),
        ...rows,
      }),
      profile('P', 'Patient', { name: { min: 1 }, photo: { max: '0' } }),
      profile('Any', 'Patient'),
    ]);
    return (resources, options = { waive }, severity = 'error') =>
      issuesOf(validator, collection(...resources), { profiles: [`${OWN}B`], ...options }, severity);
  };

  test.each([
    ['open', { min: 1 }, 'slice-cardinality at Bundle.entry'],
    ['closed', {}, 'slice-unmatched at Bundle.entry[0]'],
  ])('does not keep an entry out of its %s slice by profile, and is still reported', async (rules, slice, error) => {
    const issues = await validatorOf(rules, slice);
    expect(issues([nameless], {})).toEqual([error]);
    expect(issues([nameless])).toEqual([]);
    expect(issues([nameless], { rules: { required: 'warning' } })).toEqual([]);
    expect(issues([nameless], { waive }, 'warning')).toContain('required at Bundle.entry[0].resource.name');
    expect(issues([{ ...nameless, photo: [{ title: 'x' }] }])).toEqual([error]);
  });

  test('does not overfill a slice', async () => {
    expect((await validatorOf('open', { min: 1, max: '1' }))([nameless, named])).toEqual([]);
  });

  test('does not take an entry from the slice that it meets', async () => {
    const other = { 'entry:other': { min: 1 }, 'entry:other.resource': typed('Patient', 'Any') };
    expect((await validatorOf('closed', {}, other))([nameless])).toEqual([]);
  });
});

test.each(['type', 'profile'])('a slice by the %s of a target outside the message is unchecked', async (type) => {
  const issues = await against([
    profile('P', 'Patient', {
      generalPractitioner: sliced(type, 'resolve()', 'closed'),
      'generalPractitioner:doctor': { min: 1, type: [{ code: 'Reference', targetProfile: [`${CORE}Practitioner`] }] },
    }),
  ]);
  const caredForBy = (reference) => patient({ generalPractitioner: [reference] });
  for (const reference of [{ reference: 'Practitioner/1' }, { identifier: { value: '1' } }]) {
    expect(issues(caredForBy(reference))).toEqual([]);
    expect(issues(caredForBy(reference), 'warning')).toContain('slice-unchecked at Patient.generalPractitioner[0]');
  }
  expect(issues(caredForBy({ reference: 'Organization/1' }))).toContain(
    'slice-cardinality at Patient.generalPractitioner',
  );
});

test.each([[['A', 'B']], [['A']]])('a binding that cannot be checked does not decide between %j', async (names) => {
  const slices = names.flatMap((name) => [
    [`entry:${name}`, { min: 1, max: '1' }],
    [`entry:${name}.resource`, typed('Patient', name)],
  ]);
  const issues = await against([
    profile('Bundle', 'Bundle', { entry: sliced('profile', 'resource'), ...Object.fromEntries(slices) }),
    ...names.map((name) => profile(name, 'Patient', { maritalStatus: required(`Codes${name}`) })),
  ]);
  const both = collection(...['a', 'b'].map((id) => patient({ id, maritalStatus: concept(id) })));
  expect(issues(both)).toEqual([]);
  expect(issues(both, 'warning')).toContain('slice-unchecked at Bundle.entry[1]');
  expect(issues(collection(patient({ id: 'a' }), patient({ id: 'b' })))).not.toEqual([]);
});

test.each([
  ['type', { 'identifier:a.type': required('Kinds') }, `${OWN}Kinds is not loaded`],
  [
    'type',
    { 'identifier:a': typed('Identifier', 'Ward'), 'identifier:a.type.text': { fixedString: 'Ward' } },
    `${OWN}Ward is not loaded`,
  ],
  ['type.first()', {}, 'the path type.first() is not one that a discriminator may have'],
  ['system', {}, 'it states no value or required binding for system, which its discriminator needs'],
])('a slice that cannot be told by %s is named with the cause', async (path, rows, cause) => {
  const { validator } = await against([
    profile('P', 'Patient', { identifier: sliced('value', path), 'identifier:a': {}, ...rows }),
  ]);
  expect(validator.defects.map(({ message }) => message)).toContain(
    `P: Patient.identifier:a is not enforced: ${cause}`,
  );
});
