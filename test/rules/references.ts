import { CORE, OWN, profile } from '../support/validation.js';
import { bundle, cases, entries, message, observation, person, urn } from './case.js';

const clinic = { resourceType: 'Organization', id: 'p', name: 'Clinic' };
const about = (reference, type) => observation({ subject: { reference, type } });
const holding = (resource) => ({ ...about('#p'), contained: [resource] });
const collected = (reference) => bundle('collection', entries(about(reference), person));
const subjectOfType = (type) => [profile('P', 'Observation', { subject: { type: [{ code: 'Reference', ...type }] } })];

export const references = [
  ...cases(
    'reference-malformed',
    { at: 'Observation.subject', input: about, good: 'Patient/1' },
    {
      'an id alone': { bad: '1' },
      'a type that FHIR does not have': { bad: 'patient/1', good: 'Patient/1/_history/2' },
      'no id': { bad: 'Patient/' },
      'a search of no type': { bad: 'Patent?identifier=1', good: 'Patient?identifier=urn:ward|QQ==' },
    },
  ),
  ...cases(
    'reference-loose',
    { at: 'Bundle.entry[1].resource.subject' },
    {
      "another server's resource, which is not held to the target profile": {
        definitions: [
          profile('Any', 'Bundle', {}),
          profile('Born', 'Patient', { birthDate: { min: 1 } }),
          ...subjectOfType({ targetProfile: [`${OWN}Born`], aggregation: ['bundled'] }),
        ],
        input: ([server, members]) =>
          bundle('collection', [
            { fullUrl: `http://${server}.test/Patient/p`, resource: { ...person, ...members } },
            {
              fullUrl: 'http://lab.test/Observation/o',
              resource: { ...about('Patient/p'), id: 'o', meta: { profile: [`${OWN}P`] } },
            },
          ]),
        bad: ['ward', {}],
        good: ['lab', { birthDate: '1984' }],
      },
    },
  ),
  ...cases(
    'reference-format',
    { at: 'Observation.subject', input: about },
    {
      'white space': { bad: 'Patient/ 1', good: 'Patient/1' },
      'a search with no value': { bad: 'Patient?identifier', good: 'Patient?identifier=1' },
    },
  ),
  ...cases(
    'reference-type',
    { at: 'Observation.subject' },
    {
      'a stated type that the target does not have': {
        input: (type) => about('Patient/1', type),
        bad: 'Group',
        good: 'Patient',
      },
      'a target that FHIR rules out': { input: holding, bad: clinic, good: person },
      'a stated type that FHIR rules out': {
        input: (type) => about(undefined, type),
        bad: 'Organization',
        good: 'Patient',
      },
      'a target that a profile rules out': {
        definitions: subjectOfType({ targetProfile: [`${CORE}Patient`] }),
        input: holding,
        bad: { resourceType: 'Device', id: 'p' },
        good: person,
      },
    },
  ),
  ...cases(
    'reference-url-type',
    { at: 'Observation.subject', input: about },
    {
      'a URL of a type that FHIR rules out': { bad: 'Organization/1', good: 'Patient/1' },
      'an absolute URL with a version': {
        bad: 'https://server.test/Organization/1/_history/2',
        good: 'https://server.test/Patient/1/_history/2',
      },
      'a search for a type that FHIR rules out': { bad: 'Organization?identifier=1', good: 'Patient?identifier=1' },
      'a URL of a type that a profile rules out': {
        definitions: subjectOfType({ targetProfile: ['http://hl7.org/fhir/StructureDefinition/Patient'] }),
        bad: 'https://server.test/Group/1',
        good: 'https://server.test/Patient/1',
      },
    },
  ),
  ...cases(
    'reference-aggregation',
    { at: 'Observation.subject' },
    {
      'not contained': {
        definitions: subjectOfType({ aggregation: ['contained'] }),
        bad: about('Patient/p'),
        good: holding(person),
      },
      contained: {
        definitions: subjectOfType({ aggregation: ['referenced'] }),
        bad: holding(person),
        good: about('Patient/p'),
      },
    },
  ),
  ...cases(
    'reference-unresolved',
    {},
    {
      'a URN of no entry': {
        at: 'Bundle.entry[0].resource.subject',
        input: collected,
        bad: urn(9),
        good: 'http://server.test/Patient/9',
      },
      'a URL of no entry in a MessageHeader': {
        at: 'Bundle.entry[0].resource.sender',
        input: (sender) => message({ sender }),
        bad: { reference: 'Organization/9' },
        good: { display: 'Clinic' },
      },
    },
  ),
  ...cases(
    'reference-loose',
    { at: 'Bundle.entry[0].resource.subject', input: collected },
    {
      'a type and id for an entry with a URN': { bad: 'Patient/p', good: urn(1) },
    },
  ),
  ...cases(
    'reference-ambiguous',
    { at: 'Bundle.entry[0].resource.subject' },
    {
      'two versions of the target': {
        input: (reference) =>
          bundle('collection', [
            { fullUrl: urn(0), resource: about(reference) },
            ...['1', '2'].map((versionId) => ({
              fullUrl: 'http://server.test/Patient/p',
              resource: { ...person, meta: { versionId } },
            })),
          ]),
        bad: 'http://server.test/Patient/p',
        good: 'http://server.test/Patient/p/_history/2',
      },
    },
  ),
];
