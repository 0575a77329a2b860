import { RULES } from '../../src/fhir/rules.js';
import { hl7v2 } from './hl7v2.js';
import { messaging } from './messaging.js';
import { requests } from './requests.js';
import { validationCases } from './validation-cases.js';

test('every rule has a case; add one for a new rule to the table of its group', () => {
  const covered = new Set([...validationCases, ...messaging, ...requests, ...hl7v2].map(({ rule }) => rule));
  expect(Object.keys(RULES).filter((rule) => !covered.has(rule))).toEqual([]);
});
