import { EVENTS, message, patient } from '../support/messages.js';
import { OWN, profile } from '../support/validation.js';
import { cases } from './case.js';

const HEADER = 'Bundle.entry[0].resource';
const url = `${OWN}admit`;
const defined = (...focus) => [
  { resourceType: 'MessageDefinition', url, eventCoding: { system: EVENTS, code: 'PATIENT_NEW' }, focus },
  profile('with-photo', 'Patient', { photo: { min: 1 } }),
  profile('active', 'Patient', { active: { min: 1 } }),
];
const one = (code, more) => ({ code, min: 1, max: '1', ...more });
const named = ({ header, ...changes }) => message({ ...changes, header: { definition: url, ...header } });
const shared = { definitions: defined(one('Patient')), input: named, good: {} };
const device = { resourceType: 'Device' };
const photo = [{ title: 'Portrait' }];

export const messageDefinitions = [
  ...cases('message-definition-unknown', shared, {
    'a definition that is not loaded': { at: `${HEADER}.definition`, bad: { header: { definition: `${OWN}other` } } },
  }),
  ...cases(
    'message-event',
    { ...shared, at: `${HEADER}.event` },
    {
      'another code': { bad: { event: 'OTHER' } },
      'another system': { bad: { header: { eventCoding: { system: `${OWN}events`, code: 'PATIENT_NEW' } } } },
    },
  ),
  ...cases('message-focus-type', shared, {
    'a type that is not listed': {
      at: `${HEADER}.focus[1]`,
      bad: { focus: [patient(), device] },
      good: { others: [device] },
    },
    'a type that is not of the listed abstract type': {
      definitions: defined(one('DomainResource')),
      at: `${HEADER}.focus[1]`,
      bad: { focus: [patient(), { resourceType: 'Binary', contentType: 'text/plain' }] },
    },
  }),
  ...cases(
    'message-focus-count',
    { ...shared, at: `${HEADER}.focus` },
    {
      'a resource that the header does not point to': { bad: { focus: [], others: [patient()] } },
      'one too many': { bad: { focus: [patient(), patient({ id: 'p2' })] }, good: { others: [patient({ id: 'p2' })] } },
      'a listed resource that is not beside the main one': {
        definitions: defined(one('Patient'), one('Device')),
        bad: {},
        good: { others: [device] },
      },
      'a request that names no definition, but has the event of one': {
        input: message,
        bad: { focus: [] },
        good: { focus: [], event: 'OTHER' },
      },
      'two rules for one type, told apart by their profiles': {
        definitions: defined(
          one('Patient', { profile: `${OWN}with-photo` }),
          one('Patient', { profile: `${OWN}active` }),
        ),
        bad: { focus: [patient({ photo })] },
        good: { focus: [patient({ photo }), patient({ id: 'p2', active: true })] },
      },
    },
  ),
  ...cases(
    'message-focus-profile',
    { ...shared, at: 'Bundle.entry[1].resource' },
    {
      'a focus that breaks its profile': {
        definitions: defined(one('Patient', { profile: `${OWN}with-photo` })),
        bad: {},
        good: { focus: [patient({ photo })] },
      },
    },
  ),
].map((own) => ({ ...own, besides: ['code-unchecked'] }));
