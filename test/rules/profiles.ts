import { CORE, OWN, profile } from '../support/validation.js';
import { bundle, cases, observation, patient, urn } from './case.js';

const UCUM = 'http://unitsofmeasure.org';
const ofPatient = (rows) => [profile('P', 'Patient', rows)];
const ofObservation = (rows) => [profile('P', 'Observation', rows)];
const limit = (name, value) => ({ extension: [{ url: CORE + name, ...value }] });

const named = (text) => patient({ name: [{ text }] });
const onName = (row) => ({ at: 'Patient.name[0].text', definitions: ofPatient({ 'name.text': row }), input: named });
const names = (count) => patient({ name: Array(count).fill({ text: 'A' }) });
const born = (row) => ({
  at: 'Patient.birthDate',
  definitions: ofPatient({ birthDate: row }),
  input: (birthDate) => patient({ birthDate }),
});
const measured = (row) => ({
  at: 'Observation.value.ofType(Quantity)',
  definitions: ofObservation({ valueQuantity: row }),
  besides: ['code-unchecked'],
  input: ([value, code]) => observation({ valueQuantity: { value, system: UCUM, code } }),
});
const upToAKilogram = measured({ maxValueQuantity: { value: 1, system: UCUM, code: 'kg' } });

/** The input is a list of identifier systems. The slices `a` and `b` are told by the systems `urn:a` and `urn:b`. */
const sliced = (slicing, rows) => ({
  definitions: ofPatient({
    identifier: { slicing: { discriminator: [{ type: 'value', path: 'system' }], rules: 'open', ...slicing } },
    'identifier:a': {},
    'identifier:a.system': { fixedUri: 'urn:a' },
    'identifier:b': {},
    'identifier:b.system': { fixedUri: 'urn:b' },
    ...rows,
  }),
  input: (systems) => patient({ identifier: systems.map((system) => ({ system: `urn:${system}` })) }),
});

const heartRate = (code) =>
  observation({
    category: [
      { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/observation-category', code: 'vital-signs' }] },
    ],
    code: { coding: [{ system: 'http://loinc.org', code: '8867-4' }] },
    subject: { reference: 'Patient/1' },
    effectiveDateTime: '2026-03-02',
    valueQuantity: { value: 60, unit: 'beats a minute', system: UCUM, code: '/min' },
    ...code,
  });

export const profiles = [
  ...cases(
    'required',
    {},
    {
      'an element that a profile requires': { ...born({ min: 1 }), bad: undefined, good: '1984' },
      'a value that a profile requires': {
        ...born({}),
        definitions: ofPatient({ 'birthDate.value': { min: 1 } }),
        input: (birthDate) => patient({ birthDate, _birthDate: limit('data-absent-reason', { valueCode: 'unknown' }) }),
        bad: undefined,
        good: '1984',
      },
    },
  ),
  ...cases(
    'prohibited',
    {},
    {
      'an element that a profile forbids': { ...born({ max: '0' }), bad: '1984', good: undefined },
      'a resource that a profile forbids': {
        at: 'Bundle.entry[0].resource',
        definitions: [profile('P', 'Bundle', { 'entry.resource': { max: '0' } })],
        input: (resource) => bundle('batch-response', [{ fullUrl: urn(1), resource, response: { status: '200' } }]),
        bad: patient(),
        good: undefined,
      },
    },
  ),
  ...cases(
    'cardinality',
    { at: 'Patient.name', definitions: ofPatient({ name: { min: 2, max: '3' } }), input: names },
    {
      'fewer than a profile needs': { bad: 1, good: 2 },
      'more than a profile allows': { bad: 4, good: 3 },
    },
  ),
  ...cases(
    'choice-type',
    { definitions: ofPatient({ 'deceased[x]': { type: [{ code: 'boolean' }] } }), input: patient },
    {
      'a type that a profile rules out': {
        at: 'Patient.deceased.ofType(dateTime)',
        bad: { deceasedDateTime: '2020' },
        good: { deceasedBoolean: true },
      },
    },
  ),
  ...cases(
    'fixed-value',
    {},
    {
      'another value': { ...onName({ fixedString: 'A' }), bad: 'a', good: 'A' },
      'more than the fixed value': {
        at: 'Patient.name[0]',
        definitions: ofPatient({ name: { fixedHumanName: { text: 'A' } } }),
        input: (family) => patient({ name: [{ text: 'A', family }] }),
        bad: 'B',
        good: undefined,
      },
    },
  ),
  ...cases(
    'pattern-value',
    { at: 'Patient.name[0]', definitions: ofPatient({ name: { patternHumanName: { given: ['A'] } } }) },
    {
      'a part of the pattern is missing': {
        input: (given) => patient({ name: [{ given }] }),
        bad: ['B'],
        good: ['B', 'A'],
      },
    },
  ),
  ...cases(
    'value-range',
    {},
    {
      'a date below the minimum': { ...born({ minValueDate: '1900-01-01' }), bad: '1899-12-31', good: '1900-01-01' },
      'a date above the maximum': { ...born({ maxValueDate: '1999-12-31' }), bad: '2000-01-01', good: '1999-12-31' },
      'a quantity in another unit': { ...upToAKilogram, bad: [1001, 'g'], good: [999, 'g'] },
    },
  ),
  ...cases('value-range-unchecked', upToAKilogram, { 'a unit of another kind': { bad: [1, 'm'], good: [1, 'g'] } }),
  ...cases(
    'value-length',
    {},
    {
      'too long': { ...onName({ maxLength: 2 }), bad: 'ABC', good: 'A𠮷' },
      'too short': { ...onName(limit('minLength', { valueInteger: 2 })), bad: 'A', good: 'AB' },
      'too many decimal places': {
        ...measured(limit('maxDecimalPlaces', { valueInteger: 1 })),
        bad: [1.25, 'g'],
        good: [1.2, 'g'],
      },
      'too large an attachment': {
        at: 'Patient.photo[0]',
        definitions: ofPatient({ photo: limit('maxSize', { valueDecimal: 3 }) }),
        input: (text) => patient({ photo: [{ contentType: 'text/plain', data: btoa(text) }] }),
        bad: 'abcd',
        good: 'abc',
      },
    },
  ),
  ...cases('value-regex', onName(limit('regex', { valueString: '[A-Z]+' })), {
    'only a part matches': { bad: 'AB1', good: 'AB' },
  }),
  ...cases(
    'slice-cardinality',
    { at: 'Patient.identifier', ...sliced({}, { 'identifier:a': { min: 1, max: '1' } }), good: ['a', 'b'] },
    {
      'too few': { bad: ['b', 'b'] },
      'too many': { bad: ['a', 'a'] },
    },
  ),
  ...cases('slice-unmatched', sliced({ rules: 'closed' }), {
    'a closed slicing': { at: 'Patient.identifier[1]', bad: ['a', 'c'], good: ['a', 'b'] },
  }),
  ...cases('slice-ambiguous', sliced({}, { 'identifier:c': {}, 'identifier:c.system': { fixedUri: 'urn:b' } }), {
    'two slices match': { at: 'Patient.identifier[0]', bad: ['b'], good: ['a'] },
  }),
  ...cases(
    'slice-unchecked',
    { at: 'Patient.generalPractitioner[0]' },
    {
      'a slice told by a target that is not in the message': {
        definitions: ofPatient({
          generalPractitioner: { slicing: { discriminator: [{ type: 'type', path: 'resolve()' }], rules: 'open' } },
          'generalPractitioner:doctor': { type: [{ code: 'Reference', targetProfile: [`${CORE}Practitioner`] }] },
        }),
        input: (reference) => patient({ generalPractitioner: [{ reference }] }),
        bad: 'Practitioner/1',
        good: 'Organization/1',
      },
    },
  ),
  ...cases(
    'slice-order',
    { at: 'Patient.identifier[1]' },
    {
      'ordered slices that are swapped': { ...sliced({ ordered: true }), bad: ['b', 'a'], good: ['a', 'b'] },
      'a slice after the open end': { ...sliced({ rules: 'openAtEnd' }), bad: ['c', 'a'], good: ['a', 'c'] },
    },
  ),
  ...cases(
    'profile-mismatch',
    {},
    {
      'a profile of another type': {
        at: 'Observation',
        definitions: ofPatient({}),
        bad: observation(),
        good: patient(),
      },
      "none of an element's profiles": {
        at: 'Patient.name[0]',
        definitions: [
          ...ofPatient({ name: { type: [{ code: 'HumanName', profile: [`${OWN}A`, `${OWN}B`] }] } }),
          ...['A', 'B'].map((name) => profile(name, 'HumanName', { text: { fixedString: name } })),
        ],
        input: named,
        bad: 'C',
        good: 'B',
      },
      'none of the target profiles, when all of them are loaded': {
        at: 'Observation.focus[0]',
        definitions: [
          ...ofObservation({
            focus: { type: [{ code: 'Reference', targetProfile: [`${OWN}A`, `${OWN}B`] }] },
            performer: { type: [{ code: 'Reference', targetProfile: [`${OWN}A`, `${OWN}B`, `${OWN}not-loaded`] }] },
          }),
          ...['A', 'B'].map((name) => profile(name, 'Patient', { 'name.text': { fixedString: name } })),
        ],
        input: (key) => observation({ contained: [{ ...named('C'), id: 'p' }], [key]: [{ reference: '#p' }] }),
        bad: 'focus',
        good: 'performer',
      },
      "none of a reference's target profiles": {
        at: 'Observation.subject',
        definitions: [
          ...ofObservation({ subject: { type: [{ code: 'Reference', targetProfile: [`${OWN}A`, `${OWN}B`] }] } }),
          ...['A', 'B'].map((name) => profile(name, 'Patient', { 'name.text': { fixedString: name } })),
        ],
        input: (text) => observation({ contained: [{ ...named(text), id: 'p' }], subject: { reference: '#p' } }),
        bad: 'C',
        good: 'B',
      },
    },
  ),
  ...cases(
    'profile-unknown',
    { at: 'Patient.meta.profile', input: (url) => patient({ meta: { profile: [url] } }) },
    {
      'a claimed profile that is not loaded': { bad: `${OWN}Patient`, good: `${CORE}Patient` },
    },
  ),
  ...cases(
    'profile-missing',
    { at: 'Patient', options: { profilesByType: new Map([['Patient', [`${OWN}Patient`]]]) } },
    {
      'a required profile that is not loaded': { bad: patient(), good: observation() },
    },
  ),
  ...cases(
    'vital-signs',
    { at: 'Observation.subject', besides: ['code-unchecked'], input: heartRate },
    {
      'a heart rate of nobody': { bad: { subject: undefined }, good: {} },
    },
  ),
];
