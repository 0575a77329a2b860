import { profile } from '../support/validation.js';
import { bundle, cases, observation, patient, urn } from './case.js';

const XHTML = 'xmlns="http://www.w3.org/1999/xhtml"';
const div = (content) => `<div ${XHTML}>${content}</div>`;
const withDiv = (text, members) => patient({ text: { status: 'generated', div: text }, ...members });
const narrated = (content) => withDiv(div(content));
const link = (href) => `<a href="${href}">A</a>`;
const clinic = (id) => ({ resourceType: 'Organization', id, name: 'Clinic' });
const containing = (contained) => patient({ contained, managingOrganization: { reference: '#a' } });
const withInvariant = (expression) => [
  profile('P', 'Patient', { '': { constraint: [{ key: 'p-1', severity: 'error', human: 'It holds', expression }] } }),
];
const NOTE = { id: 'n' };
const xml = (type, content) => `<${type} xmlns="http://hl7.org/fhir">${content}</${type}>`;
const xmlResult = (content) => xml('Observation', `<status value="final"/><code><text value="x"/></code>${content}`);
const effective = (effectiveDateTime) => observation({ effectiveDateTime });
const R5 = { fhirVersion: '5.0.0' };
const FORM = { resourceType: 'Questionnaire', id: 'a', status: 'active' };
const answering = (contained) => ({
  resourceType: 'QuestionnaireResponse',
  status: 'completed',
  questionnaire: '#a',
  contained,
});

export const structure = [
  ...cases(
    'primitive-format',
    { at: 'Observation.effective.ofType(dateTime)', input: effective },
    {
      'an offset on a date in R4': { bad: '2026-03-02+01:00', good: '2026-03-02' },
      'an offset on a day that does not exist in R5': { ...R5, bad: '2026-02-30+01:00', good: '2026-03-02+01:00' },
      'too large an offset on a month in R5': { ...R5, bad: '2026-03-15:00', good: '2026-03-05:00' },
      'ten digits after the seconds in R5': {
        ...R5,
        isStrictOnly: true,
        bad: '2026-03-02T10:00:00.1234567891Z',
        good: '2026-03-02T10:00:00.123456789Z',
      },
    },
  ),
  ...cases(
    'primitive-format',
    { at: 'Observation.value.ofType(integer)', input: (value) => xmlResult(`<valueInteger value="${value}"/>`) },
    {
      'a plus sign in R4': { bad: '+2', good: '2' },
      'a plus sign on zero in R5': { ...R5, bad: '+0', good: '+2' },
    },
  ),
  ...cases(
    'primitive-format',
    { isStrictOnly: true, bad: ' ' },
    {
      'base64 that is only white space': {
        at: 'Binary.data',
        input: (data) => ({ resourceType: 'Binary', contentType: 'text/plain', data }),
        good: ' QUJD ',
      },
      'a string that is only white space in XML': {
        at: 'Observation.value.ofType(string)',
        input: (value) => xmlResult(`<valueString value="${value}"/>`),
        good: ' A',
      },
      'markdown that is only white space in XML': {
        at: 'Observation.note[0].text',
        input: (value) => xmlResult(`<note><text value="${value}"/></note>`),
        good: ' A',
      },
    },
  ),
  ...cases(
    'json-shape',
    { isStrictOnly: true, at: 'Patient._active' },
    {
      'an empty object beside a value': { input: (_active) => patient({ active: true, _active }), bad: {}, good: NOTE },
    },
  ),
  ...cases(
    'xml-namespace',
    { isStrictOnly: true, at: 'Bundle.entry[0].resource' },
    {
      'the element around a resource': {
        input: (namespace) =>
          xml(
            'Bundle',
            `<type value="collection"/><entry><fullUrl value="${urn(1)}"/><resource xmlns="${namespace}">${xml('Patient', '')}</resource></entry>`,
          ),
        bad: 'urn:other',
        good: 'http://hl7.org/fhir',
      },
    },
  ),
  ...cases(
    'element-id',
    {
      at: 'Patient.name[1].id',
      input: (id) =>
        patient({
          name: [
            { ...NOTE, text: 'A' },
            { id, text: 'B' },
          ],
        }),
      good: 'm',
    },
    {
      'white space': { bad: 'a b' },
      'the id of another element': { bad: 'n' },
      'the id of a contained resource': {
        at: 'Patient.active.id',
        input: (id) => ({ ...containing([clinic('a')]), active: true, _active: { id } }),
        bad: 'a',
      },
      'twice in one entry, not once in each of two': {
        at: 'Bundle.entry[1].resource.name[1].id',
        input: (id) =>
          bundle(
            'collection',
            [['n'], ['n', id]].map((ids, at) => ({
              fullUrl: urn(at),
              resource: patient({ name: ids.map((own) => ({ id: own, text: 'A' })) }),
            })),
          ),
        bad: 'n',
      },
    },
  ),
  ...cases(
    'canonical-contained',
    { at: 'QuestionnaireResponse.questionnaire', input: answering, good: [FORM], besides: ['questionnaire-unknown'] },
    {
      'nothing is contained': { bad: undefined },
      'a resource of another type': { bad: [clinic('a')] },
    },
  ),
  ...cases(
    'unknown-resource',
    { bad: 'Patent', good: 'Patient' },
    {
      'at the root': { at: '', input: (resourceType) => ({ resourceType }) },
      'in an entry': {
        at: 'Bundle.entry[0].resource',
        input: (resourceType) => bundle('collection', [{ fullUrl: urn(1), resource: { resourceType } }]),
      },
    },
  ),
  ...cases(
    'unknown-element',
    { input: patient },
    {
      'a name in the wrong case': { at: 'Patient.birthdate', bad: { birthdate: '1984' }, good: { birthDate: '1984' } },
    },
  ),
  ...cases(
    'json-shape',
    { input: patient, at: 'Patient.active', good: { active: true } },
    {
      'text for a boolean': { bad: { active: 'true' } },
      null: { bad: { active: null } },
      'an array for a single value': { bad: { active: [true] } },
      'a single value for an array': {
        at: 'Patient.name',
        bad: { name: { text: 'A' } },
        good: { name: [{ text: 'A' }] },
      },
      'an empty array': { at: 'Patient.name', bad: { name: [] }, good: {} },
      'null in an array': {
        at: 'Patient.name[1]',
        bad: { name: [{ text: 'A' }, null] },
        good: { name: [{ text: 'A' }] },
      },
      'text for an object': {
        at: 'Patient.maritalStatus',
        bad: { maritalStatus: 'M' },
        good: { maritalStatus: { text: 'M' } },
      },
      "text for a primitive's id and extensions": {
        at: 'Patient._active',
        bad: { active: true, _active: 'n' },
        good: { active: true, _active: NOTE },
      },
      'a longer list of extensions than of values': {
        at: 'Patient.name[0]._given',
        input: (_given) => patient({ name: [{ given: ['A'], _given }] }),
        bad: [NOTE, null],
        good: [NOTE],
      },
    },
  ),
  ...cases(
    'primitive-format',
    {},
    {
      'a day that does not exist': {
        at: 'Patient.birthDate',
        input: (birthDate) => patient({ birthDate }),
        bad: '2023-02-29',
        good: '2024-02-29',
      },
      'empty text': { at: 'Patient.name[0].text', input: (text) => patient({ name: [{ text }] }), bad: '', good: 'A' },
      'a wrong boolean in XML': {
        at: 'Patient.active',
        input: (value) => `<Patient xmlns="http://hl7.org/fhir"><active value="${value}"/></Patient>`,
        bad: 'yes',
        good: 'true',
      },
    },
  ),
  ...cases(
    'primitive-text',
    { at: 'Patient.name[0].text', input: (text) => patient({ name: [{ text }] }) },
    {
      'only white space': { bad: ' ', good: ' A' },
      'a control character': { bad: 'A\u0007B', good: 'A\tB' },
    },
  ),
  ...cases(
    'required',
    {},
    {
      'an element that FHIR requires': {
        at: 'Observation.status',
        input: (status) => observation({ status }),
        bad: undefined,
        good: 'final',
      },
      'the id of a contained resource': {
        at: 'Patient.contained[0].id',
        input: (id) =>
          patient({ contained: [{ resourceType: 'Basic', id, code: { text: 'x' }, subject: { reference: '#' } }] }),
        bad: undefined,
        good: 'a',
      },
    },
  ),
  ...cases(
    'cardinality',
    { input: (active) => patient({ active }) },
    {
      'two values where FHIR allows one': { at: 'Patient.active', bad: [true, false], good: true },
    },
  ),
  ...cases(
    'choice-type',
    { input: patient, good: { deceasedBoolean: true } },
    {
      'two types at once': { at: 'Patient.deceased', bad: { deceasedBoolean: true, deceasedDateTime: '2020' } },
      'a type that FHIR does not offer': { at: 'Patient.deceasedString', bad: { deceasedString: 'yes' } },
    },
  ),
  ...cases(
    'duplicate-id',
    { input: containing },
    {
      'two contained resources': { at: 'Patient.contained[1]', bad: [clinic('a'), clinic('a')], good: [clinic('a')] },
    },
  ),
  ...cases(
    'absolute-uri',
    {},
    {
      "an identifier's system": {
        at: 'Patient.identifier[0].system',
        input: (system) => patient({ identifier: [{ system, value: '1' }] }),
        bad: 'ward',
        good: 'urn:ward',
      },
      'an identifier that says it is a URI': {
        at: 'Patient.identifier[0].value',
        input: (value) => patient({ identifier: [{ system: 'urn:ietf:rfc:3986', value }] }),
        bad: '1.2.3',
        good: 'urn:oid:1.2.3',
      },
      "a coding's system": {
        at: 'Observation.code.coding[0].system',
        input: (system) => observation({ code: { coding: [{ system, code: 'male' }] } }),
        bad: 'administrative-gender',
        good: 'http://hl7.org/fhir/administrative-gender',
      },
    },
  ),
  ...cases(
    'canonical-relative',
    { at: 'QuestionnaireResponse.questionnaire' },
    {
      'a relative URL': {
        input: (questionnaire) => ({ resourceType: 'QuestionnaireResponse', status: 'completed', questionnaire }),
        bad: 'Questionnaire/1',
        good: 'http://server.test/Questionnaire/1',
      },
    },
  ),
  ...cases(
    'attachment',
    {
      at: 'Patient.photo[0]',
      input: (more) => patient({ photo: [{ contentType: 'text/plain', data: btoa('abc'), ...more }] }),
    },
    {
      'a wrong size': { bad: { size: 4 }, good: { size: 3 } },
      'a wrong hash': { bad: { hash: 'rZk+NkcGgWq6PiVxeFDCbJzQ2J0=' }, good: { hash: 'qZk+NkcGgWq6PiVxeFDCbJzQ2J0=' } },
    },
  ),
  ...cases(
    'narrative-xhtml',
    { at: 'Patient.text.div', input: narrated },
    {
      'an element that is not closed': { bad: 'A<br>', good: 'A<br/>' },
      'a div with no namespace': { input: withDiv, bad: '<div>A</div>', good: div('A') },
      'a root that is not a div': { input: withDiv, bad: `<p ${XHTML}>A</p>`, good: div('A') },
      'an element in another namespace': { bad: '<b xmlns="urn:other">A</b>', good: '<b>A</b>' },
      'a block in a paragraph': { bad: '<p><b><div>A</div></b></p>', good: '<p><b><span>A</span></b></p>' },
      'a paragraph directly in a list': { bad: '<ul><p>A</p></ul>', good: '<ul><li>A</li></ul>' },
    },
  ),
  ...cases(
    'narrative-link',
    { at: 'Patient.text.div', input: (href) => narrated(`<p id="here">${link(href)}</p>`) },
    {
      'a URN': { bad: urn(1), good: 'https://server.test/1' },
      'an anchor that does not exist': { bad: '#there', good: '#here' },
      'an anchor in no entry of the Bundle': {
        at: 'Bundle.entry[0].resource.text.div',
        input: (href) =>
          bundle('collection', [
            { fullUrl: urn(1), resource: narrated(link(href)) },
            { fullUrl: urn(2), resource: clinic('a') },
          ]),
        bad: '#b',
        good: '#a',
      },
    },
  ),
  ...cases(
    'invariant-unchecked',
    { at: 'Patient' },
    {
      'an invariant that fails on the data': {
        definitions: withInvariant("name.text.startsWith('A')"),
        input: (count) => patient({ name: Array(count).fill({ text: 'A' }) }),
        bad: 2,
        good: 1,
      },
    },
  ),
  ...cases(
    'too-many-issues',
    {
      at: '',
      options: { maxIssues: 2 },
      besides: ['unknown-element'],
      input: (members) => bundle('collection', undefined, members),
    },
    {
      'one issue more than the limit': { bad: { a: 1, b: 1, c: 1 }, good: { a: 1, b: 1 } },
    },
  ),
];

/** Errors under the key of an invariant. The first six are checked by code of ours, and not by FHIRPath. */
export const invariants = [
  ...cases(
    'ele-1',
    { at: 'Patient.name[0]', input: (name) => patient({ name: [name] }) },
    {
      'an element with only an id': { bad: NOTE, good: { ...NOTE, text: 'A' } },
    },
  ),
  ...cases(
    'ext-1',
    {
      at: 'Patient.extension[0]',
      besides: ['extension-example'],
      input: (valueString) => patient({ extension: [{ url: 'http://example.org/a', valueString }] }),
    },
    {
      'an extension with no value': { bad: undefined, good: 'A' },
    },
  ),
  ...cases(
    'txt-1',
    { at: 'Patient.text.div', input: narrated },
    {
      'a forbidden element': { bad: '<script>A</script>', good: '<span>A</span>' },
      'a forbidden attribute': { bad: '<b onclick="a">A</b>', good: '<b title="a">A</b>' },
      'a script in a link': { bad: link('javascript:a'), good: link('https://server.test/a') },
    },
  ),
  ...cases(
    'txt-2',
    { at: 'Patient.text.div', input: narrated },
    {
      'no text and no image': { bad: '<p> </p>', good: '<p><img src="a.png"/></p>' },
    },
  ),
  ...cases(
    'ref-1',
    { at: 'Patient.managingOrganization', input: containing },
    {
      'a contained resource that is absent': { bad: undefined, good: [clinic('a')] },
    },
  ),
  ...cases(
    'dom-3',
    { at: 'Patient.contained[0]' },
    {
      'a contained resource that nothing refers to': {
        input: (href) => withDiv(div(link(href)), { contained: [clinic('a')] }),
        bad: '#',
        good: '#a',
      },
    },
  ),
  ...cases(
    'per-1',
    { at: 'Patient.name[0].period', input: (end) => patient({ name: [{ period: { start: '2020', end } }] }) },
    {
      "an invariant of FHIR's own": { bad: '2019', good: '2021' },
    },
  ),
  ...cases(
    'p-1',
    { at: 'Patient', definitions: withInvariant('active'), input: (active) => patient({ active }) },
    {
      "a profile's invariant": { bad: false, good: true },
    },
  ),
];
