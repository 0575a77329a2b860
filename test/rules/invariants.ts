import { profile } from '../support/validation.js';
import { cases, clinic, containing, NOTE, patient } from './case.js';

const withInvariant = (expression) => [
  profile('P', 'Patient', { '': { constraint: [{ key: 'p-1', severity: 'error', human: 'It holds', expression }] } }),
];

/** Our own code checks ele-1, ext-1 and ref-1, and FHIRPath the others. Those about a narrative are in `narratives.ts`. */
export const invariants = [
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
    'ref-1',
    { at: 'Patient.managingOrganization', input: containing },
    {
      'a contained resource that is absent': { bad: undefined, good: [clinic('a')] },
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
