import fc from 'fast-check';
import { createValidator } from '../../src/index.js';
import { issuesOf } from '../support/validation.js';

const validator = await createValidator({ fhirVersion: '4.0.1' });
const xml = (inside, attributes = '') => `<Patient xmlns="http://hl7.org/fhir"${attributes}>${inside}</Patient>`;
const asJson = (text) => JSON.parse(validator.convert(text, 'json'));

test('primitives get their JSON types, and extensions on them go to _field with null padding', () => {
  const names =
    '<name><given value="A"/><given id="g"><extension url="urn:x"><valueInteger value="2"/></extension></given></name>';
  expect(asJson(xml(`<!-- a comment --><active value="true"/>${names}`))).toEqual({
    resourceType: 'Patient',
    active: true,
    name: [{ given: ['A', null], _given: [null, { id: 'g', extension: [{ url: 'urn:x', valueInteger: 2 }] }] }],
  });
});

test('prefixes mean nothing, in the narrative too', () => {
  const text = '<f:text><f:status value="generated"/><h:div><h:b>a &amp; b</h:b></h:div></f:text>';
  const prefixed = `<f:Patient xmlns:f="http://hl7.org/fhir" xmlns:h="http://www.w3.org/1999/xhtml">${text}</f:Patient>`;
  expect(asJson(prefixed).text.div).toBe('<div xmlns="http://www.w3.org/1999/xhtml"><b>a &amp; b</b></div>');
  expect(issuesOf(validator, prefixed)).toEqual([]);
});

test.each([
  ['<!DOCTYPE x [<!ENTITY e "boom">]>' + xml(''), 'xml-doctype'],
  ['<Patient/>', 'xml-namespace'],
  [xml('<active value="true">'), 'xml-syntax'],
  [xml('<gender value="male"/><active value="true"/>'), 'xml-order at Patient.active'],
  [xml('<active xmlns="urn:other" value="true"/>'), 'xml-namespace at Patient.active'],
  [xml('<active value="true">yes</active>'), 'xml-content at Patient.active'],
  [xml('', ' colour="red"'), 'xml-content at Patient'],
  [xml('<active value="yes"/>'), 'primitive-format at Patient.active'],
  [xml('<active/>'), 'ele-1 at Patient.active'],
  [xml('<active value="true"/><active value="false"/>'), 'cardinality at Patient.active'],
  [xml('<__proto__ value="x"/>'), 'unknown-element at Patient.__proto__'],
])('%s gives %s', (text, error) => {
  expect(issuesOf(validator, text)).toEqual([error]);
});

test('an issue has the line and column of its element, inside an entry too', () => {
  const entry =
    '<entry><fullUrl value="urn:x"/><resource><Patient>\n  <name><given value="A"/>\n    <given value=""/></name></Patient></resource></entry>';
  const { issues } = validator.validate(
    `<Bundle xmlns="http://hl7.org/fhir"><type value="collection"/>${entry}</Bundle>`,
  );
  expect(issues).toMatchObject([{ expression: 'Bundle.entry[0].resource.name[0].given[1]', line: 3, column: 5 }]);
});

test('a narrative that is not well-formed cannot add elements to the XML', () => {
  const resource = {
    resourceType: 'Patient',
    text: { status: 'generated', div: '<div/></text><active value="true"/><text>' },
  };
  expect(asJson(validator.convert(JSON.stringify(resource), 'xml')).active).toBeUndefined();
});

test('any resource comes back whole from XML, with its digits', () => {
  const text = fc.string({
    unit: fc.constantFrom('a', 'ç', '’', '😀', '<', '>', '&', '"', "'", ' ', '\n', '\r', '\t', ']]>'),
    minLength: 1,
  });
  const decimal = fc.stringMatching(/^-?(0|[1-9]\d{0,19})(\.\d{1,20})?(e-?\d)?$/).map((digits) => `@@${digits}@@`);
  const some = (item) => fc.array(item, { minLength: 1, maxLength: 3 });
  const value = fc.oneof(
    fc.record({ valueString: text }),
    fc.record({ valueDecimal: decimal }),
    fc.record({ valueBoolean: fc.boolean() }),
  );
  const extension = value.map((own) => ({ url: 'urn:x', ...own }));
  const extras = fc.record({ id: text, extension: some(extension) }, { requiredKeys: ['extension'] });
  const given = some(fc.oneof(fc.tuple(text, fc.option(extras)), fc.tuple(fc.constant(null), extras))).map((pairs) =>
    Object.fromEntries(
      ['given', '_given']
        .map((key, at) => [key, pairs.map((pair) => pair[at])])
        .filter(([, items]) => items.some((item) => item !== null)),
    ),
  );
  const div = fc
    .constantFrom('a <b>b</b>', '<!-- note --><p>&lt;&#160;</p>\n', `<img src='x.png'/>`)
    .map((inner) => `<div xmlns="http://www.w3.org/1999/xhtml">${inner}</div>`);
  const resource = fc.record(
    {
      resourceType: fc.constant('Observation'),
      text: fc.record({ status: fc.constant('generated'), div }),
      contained: some(fc.record({ resourceType: fc.constant('Patient'), name: some(given) })),
      extension: some(fc.oneof(extension, fc.record({ url: text, extension: some(extension) }))),
      _status: extras,
      component: some(
        fc.record({
          id: text,
          valueQuantity: fc.record({ value: decimal, _value: extras }, { requiredKeys: ['value'] }),
        }),
      ),
    },
    { requiredKeys: ['resourceType'] },
  );
  const marked = (json) => JSON.parse(json.replace(/("value(?:Decimal)?":)([-\d][^,}]*)/g, '$1"@@$2@@"'));
  const property = fc.property(resource, (original) => {
    const json = JSON.stringify(original).replace(/"@@|@@"/g, '');
    const asXml = validator.convert(json, 'xml');
    expect(validator.read(asXml).faults).toEqual([]);
    expect(marked(validator.convert(asXml, 'json'))).toEqual(marked(json));
    expect(validator.convert(validator.convert(asXml, 'json'), 'xml')).toBe(asXml);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});
