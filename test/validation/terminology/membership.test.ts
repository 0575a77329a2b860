import { observation } from '../../rules/case.js';
import { against, CORE, issuesOf, OWN, profile } from '../../support/validation.js';

const UCUM = 'http://unitsofmeasure.org';
const WARDS = `${OWN}wards`;
const SUPPLEMENT = `${OWN}wards-pt`;
const REFUSED = ['binding-required at Observation.method'];

const wards = (more = {}) => ({
  resourceType: 'CodeSystem',
  url: WARDS,
  version: '1.0',
  content: 'complete',
  concept: [{ code: 'ward', display: 'Ward', concept: [{ code: 'icu' }] }, { code: 'home' }],
  ...more,
});
const supplement = (more = {}) => ({
  resourceType: 'CodeSystem',
  url: SUPPLEMENT,
  content: 'supplement',
  supplements: WARDS,
  concept: [
    { code: 'ward', designation: [{ value: 'Enfermaria' }], property: [{ code: 'open', valueBoolean: true }] },
    { code: 'extra' },
  ],
  ...more,
});
const filtered = (property, op, value, system = WARDS) => ({
  compose: { include: [{ system, filter: [{ property, op, value }] }] },
});
const whole = { compose: { include: [{ system: WARDS }] } };
const naming = { extension: [{ url: `${CORE}valueset-supplement`, valueCanonical: SUPPLEMENT }] };

/** Gives a function that lists the errors of a code under a required binding to the value set. */
async function bound(valueSet, ...systems) {
  const { validator } = await against([
    profile('P', 'Observation', { method: { binding: { strength: 'required', valueSet: `${OWN}set` } } }),
    { resourceType: 'ValueSet', url: `${OWN}set`, ...valueSet },
    ...systems,
  ]);
  return (code, more = {}, strict = true) =>
    issuesOf(validator, observation({ method: { coding: [{ system: WARDS, code, ...more }] } }), {
      profiles: [`${OWN}P`],
      strict,
    });
}

describe('a supplement', () => {
  const wrongDisplay = ['code-display at Observation.method.coding[0].display'];

  test('adds displays, and no codes', async () => {
    const errors = await bound(whole, wards(), supplement());
    expect(errors('ward', { display: 'Enfermaria' })).toEqual([]);
    expect(errors('ward', { display: 'Ward' })).toEqual([]);
    expect(errors('ward', { display: 'Casa' })).toEqual(wrongDisplay);
    expect(errors('extra')).toContain(REFUSED[0]);
  });

  test('for another version is not used', async () => {
    const errors = await bound(whole, wards(), supplement({ supplements: `${WARDS}|2.0` }));
    expect(errors('ward', { display: 'Enfermaria' })).toEqual(wrongDisplay);
  });

  test('that a value set names gives its filters their properties, and others do not', async () => {
    const other = supplement({
      url: `${OWN}other`,
      concept: [{ code: 'home', property: [{ code: 'open', valueBoolean: true }] }],
    });
    const errors = await bound({ ...filtered('open', '=', 'true'), ...naming }, wards(), supplement(), other);
    expect(errors('ward')).toEqual([]);
    expect(errors('home')).toEqual(REFUSED);
  });

  test('that is not loaded leaves a filter on its property unchecked', async () => {
    const errors = await bound({ ...filtered('open', '=', 'true'), ...naming }, wards());
    expect(errors('ward')).toEqual([]);
  });

  test('that is malformed does not take its code system out of use', async () => {
    const errors = await bound(whole, wards(), supplement({ concept: [{ code: 'ward', designation: 1 }] }));
    expect(errors('ward')).toEqual([]);
    expect(errors('none')).toContain(REFUSED[0]);
  });
});

test.each([
  ['a filter', filtered('concept', 'is-a', 'Ward')],
  ['a list', { compose: { include: [{ system: WARDS, concept: [{ code: 'Ward' }] }] } }],
  ['an expansion', { expansion: { contains: [{ system: WARDS, code: 'ward' }] } }],
])('in %s, case matters only if the code system says so', async (_, valueSet) => {
  const errors = await bound(valueSet, wards());
  expect(errors('WARD')).toEqual([]);
  expect(errors('HOME')).toEqual(REFUSED);
  expect((await bound(valueSet, wards({ caseSensitive: true })))('WARD')).toContain(REFUSED[0]);
});

test("FHIR's own properties are told by their URI", async () => {
  const standard = (code, name) => ({ code, uri: `http://hl7.org/fhir/concept-properties#${name}` });
  const errors = await bound(
    filtered('concept', 'is-a', 'ward'),
    wards({
      property: [standard('broader', 'parent'), standard('narrower', 'child'), standard('group', 'notSelectable')],
      concept: [
        {
          code: 'ward',
          property: [
            { code: 'narrower', valueCode: 'day' },
            { code: 'group', valueBoolean: true },
          ],
        },
        { code: 'icu', property: [{ code: 'broader', valueCode: 'ward' }] },
        { code: 'day' },
        { code: 'home' },
      ],
    }),
  );
  expect([errors('icu'), errors('day'), errors('home')]).toEqual([[], [], REFUSED]);
  expect([errors('ward', {}, false), errors('ward')]).toEqual([[], REFUSED]);
});

test('descendent-leaf takes only the concepts with no children', async () => {
  const errors = await bound(filtered('concept', 'descendent-leaf', 'ward'), wards());
  expect([errors('icu'), errors('ward'), errors('home')]).toEqual([[], REFUSED, REFUSED]);
});

test.each([
  [{ offset: 0 }, []],
  [{ offset: 5, total: 1 }, []],
  [{ parameter: [{ name: 'count', valueInteger: 1 }] }, []],
  [{ offset: 0, total: 1 }, REFUSED],
  [{}, REFUSED],
])('an expansion with %j refuses other codes only if it is whole', async (paging, expected) => {
  const errors = await bound({ ...whole, expansion: { contains: [{ system: WARDS, code: 'ward' }], ...paging } });
  expect(errors('icu')).toEqual(expected);
});

test('an abstract entry of an expansion is refused in strict validation', async () => {
  const errors = await bound({ expansion: { contains: [{ system: WARDS, code: 'ward', abstract: true }] } });
  expect([errors('ward', {}, false), errors('ward')]).toEqual([[], REFUSED]);
});

test('a required kind of unit refuses only in strict validation', async () => {
  const errors = await bound(filtered('canonical', '=', 'g', UCUM));
  expect(errors('[lb_av]', { system: UCUM })).toEqual([]);
  expect(errors('mL', { system: UCUM })).toEqual(REFUSED);
  expect([errors('mL', { system: UCUM }, false), errors('mcg', { system: UCUM }, false)]).toEqual([[], []]);
});

test('a binding on a choice does not ask an absent boolean for a code', async () => {
  const binding = { strength: 'required', valueSet: 'http://hl7.org/fhir/ValueSet/administrative-gender' };
  const errors = await against([profile('P', 'Observation', { 'value[x]': { binding } })]);
  const absent = { extension: [{ url: `${CORE}data-absent-reason`, valueCode: 'unknown' }] };
  expect(errors(observation({ _valueBoolean: absent }), 'warning')).toEqual([]);
  expect(errors(observation({ _valueString: absent }), 'warning')).toEqual([expect.stringMatching(/^binding-absent/)]);
});

test('a capability statement may name its formats in short', async () => {
  const { validator } = await against([wards()]);
  const errors = issuesOf(
    validator,
    { resourceType: 'CapabilityStatement', format: ['xml'], patchFormat: ['xml'] },
    { strict: true },
  );
  expect(errors.filter((error) => error.startsWith('binding'))).toEqual([
    'binding-required at CapabilityStatement.patchFormat[0]',
  ]);
});

test.each([
  [1, 'L', 1000, 'mL'],
  [0.7, 'g', 700, 'mg'],
  [32, '[degF]', 0, 'Cel'],
  [37, 'Cel', 98.6, '[degF]'],
  [20, 'min', 1200, 's'],
  [1, '[lb_av]', 453.59237, 'g'],
])('%d %s is exactly at a limit of %d %s', async (value, code, limit, limitCode) => {
  const quantity = { value: limit, system: UCUM, code: limitCode };
  const errors = await against([
    profile('P', 'Observation', { 'value[x]': { minValueQuantity: quantity, maxValueQuantity: quantity } }),
  ]);
  const counts = [-1e-10, 0, 1e-10].map(
    (step) => errors(observation({ valueQuantity: { value: value + step, system: UCUM, code } })).length,
  );
  expect(counts).toEqual([1, 0, 1]);
});
