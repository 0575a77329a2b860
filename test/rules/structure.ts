import { bundle, cases, clinic, containing, NOTE, observation, patient, urn, xml } from './case.js';

export const structure = [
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
