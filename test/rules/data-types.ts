import { cases, clinic, observation, patient } from './case.js';

const FORM = { resourceType: 'Questionnaire', id: 'a', status: 'active' };
const answering = (contained) => ({
  resourceType: 'QuestionnaireResponse',
  status: 'completed',
  questionnaire: '#a',
  contained,
});

export const dataTypes = [
  ...cases(
    'canonical-contained',
    { at: 'QuestionnaireResponse.questionnaire', input: answering, good: [FORM], besides: ['questionnaire-unknown'] },
    {
      'nothing is contained': { bad: undefined },
      'a resource of another type': { bad: [clinic('a')] },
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
];
