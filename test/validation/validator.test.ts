import { createValidator } from '../../src/index.js';

const BLOOD_PRESSURE = 'http://hl7.org/fhir/StructureDefinition/bp';
const PATIENT_XML = '<Patient xmlns="http://hl7.org/fhir"><active value="true"/></Patient>';
const WEIGHT = '{"resourceType":"Observation","status":"final","code":{"text":"x"},"valueQuantity":{"value":1.50}}';

const validator = await createValidator({ fhirVersion: '4.0.1' });
const rulesOf = (list) => list.map(({ rule }) => rule);

describe('read', () => {
  test("gives XML in FHIR's JSON form", () => {
    const { document, faults } = validator.read(Buffer.from(PATIENT_XML));
    expect([document.format, document.root, faults]).toEqual(['xml', { resourceType: 'Patient', active: true }, []]);
  });

  test.each([
    ['text that is not FHIR', 'hello', {}, 'not-fhir'],
    ['another format than the declared one', PATIENT_XML, { format: 'json' }, 'not-fhir'],
    ['too many elements', WEIGHT, { maxElements: 2 }, 'too-large'],
  ])('gives a fault and no document for %s', (_, input, options, rule) => {
    const { document, faults } = validator.read(input, options);
    expect([document, rulesOf(faults)]).toEqual([undefined, [rule]]);
  });
});

describe('check', () => {
  test('holds one reading to the profiles of each call', () => {
    const reading = validator.read(WEIGHT);
    const options = { profiles: [BLOOD_PRESSURE] };
    expect(validator.check(reading, options)).toEqual({ ...validator.validate(WEIGHT, options), valid: false });
    expect(validator.check(reading).valid).toBe(true);
  });

  test('reports the faults of the reading', () => {
    const { valid, issues } = validator.check(validator.read('hello'));
    expect([valid, rulesOf(issues)]).toEqual([false, ['not-fhir']]);
  });
});

describe('write', () => {
  const { root, digits } = validator.read(WEIGHT).document;

  test.each([
    ['json', '"value":1.50}', '"value":1.5}'],
    ['xml', '<value value="1.50"/>', '<value value="1.5"/>'],
  ])('keeps a number in %s as it was written only when it is given the digits', (format, kept, shortened) => {
    expect(validator.write(root, format, digits)).toContain(kept);
    expect(validator.write(root, format)).toContain(shortened);
  });

  test('writes a changed resource so that it reads back the same', () => {
    const changed = { ...root, id: 'a' };
    const xml = validator.write(changed, 'xml', digits);
    expect(validator.read(xml).document.root).toEqual(changed);
    expect(xml).toContain('1.50');
  });
});

describe('test', () => {
  const { document } = validator.read(
    JSON.stringify({
      resourceType: 'Patient',
      active: true,
      gender: 'male',
      name: [{ given: ['a', 'b'] }],
      managingOrganization: { reference: 'Organization/elsewhere' },
    }),
  );

  test.each([
    ['active', 'true'],
    ['name', 'true'],
    ["gender.memberOf('http://hl7.org/fhir/ValueSet/administrative-gender')", 'true'],
    ["conformsTo('http://hl7.org/fhir/StructureDefinition/Patient')", 'true'],
    [`conformsTo('${BLOOD_PRESSURE}')`, 'false'],
    ["name.given.select($this = 'a')", 'false'],
    ['birthDate', 'empty'],
    ['managingOrganization.resolve().exists()', 'unknown'],
    ["gender.memberOf('http://example.org/not-loaded')", 'unknown'],
    ["conformsTo('http://example.org/not-loaded')", 'unknown'],
    ["name.given.startsWith('a')", 'failed'],
    ['name.where(', 'unusable'],
  ])('of %s gives %s', (expression, result) => {
    expect(validator.test(document, expression)).toBe(result);
  });

  test('fails on a resource of an unknown type', () => {
    expect(validator.test(validator.read('{"resourceType":"Nothing"}').document, 'true')).toBe('failed');
  });
});

test.each([
  ['name.exists()', undefined],
  ['', 'it has no FHIRPath expression'],
  ['name.where(', expect.stringContaining('it is not valid FHIRPath')],
  ['code.subsumes(code)', 'it uses subsumes(), which is not available'],
])('problemWith says whether "%s" can be evaluated', (expression, problem) => {
  expect(validator.problemWith(expression)).toEqual(problem);
});

test('typeOfProfile gives the type that a loaded profile constrains, and nothing for another', () => {
  expect(validator.typeOfProfile(BLOOD_PRESSURE)).toBe('Observation');
  expect(validator.typeOfProfile('http://example.org/not-loaded')).toBeUndefined();
});
