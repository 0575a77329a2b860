import { against, CORE, observation, profile } from '../../support/validation.js';

const UCUM = 'http://unitsofmeasure.org';

test('a fixed value is exact and a pattern is a minimum', async () => {
  const coding = { system: 'urn:s', code: 'a' };
  const errors = await against([
    profile('P', 'Observation', {
      code: { patternCodeableConcept: { coding: [coding] } },
      method: { fixedCodeableConcept: { coding: [coding] } },
    }),
  ]);
  const more = {
    coding: [
      { system: 'urn:t', code: 'b' },
      { ...coding, display: 'A' },
    ],
  };
  expect(errors(observation({ code: more, method: { coding: [coding] } }))).toEqual([]);
  expect(errors(observation({ method: more }))).toEqual([
    'pattern-value at Observation.code',
    'fixed-value at Observation.method',
  ]);
});

test('ranges and lengths hold, with units converted', async () => {
  const errors = await against([
    profile('P', 'Observation', {
      'code.text': { maxLength: 2 },
      'effective[x]': { minValueDateTime: '2020-01-01' },
      valueQuantity: { maxValueQuantity: { value: 1, system: UCUM, code: 'kg' } },
    }),
  ]);
  const measured = (text, effectiveDateTime, value) =>
    observation({ code: { text }, effectiveDateTime, valueQuantity: { value, system: UCUM, code: 'g' } });
  expect(errors(measured('😀😀', '2020', 999))).toEqual([]);
  expect(errors(measured('abc', '2019-12-31', 1001)).map((error) => error.split(' ')[0])).toEqual([
    'value-length',
    'value-range',
    'value-range',
  ]);
});

test("a regex that cannot be used is a defect, and the element's other rules still hold", async () => {
  const extension = [{ url: `${CORE}regex`, valueString: '[a' }];
  const errors = await against([profile('P', 'Observation', { 'code.text': { maxLength: 2, extension } })]);
  expect(JSON.stringify(errors.validator.defects)).toContain('The regex of Observation.code.text is not enforced: ');
  expect(errors(observation({ code: { text: 'long' } }))).toEqual(['value-length at Observation.code.text']);
});
