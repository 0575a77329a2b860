import { waiverFor } from '../../../src/messaging/assessment/routing.js';

test("a waiver for one profile does not cover another profile's errors, or those of base FHIR", () => {
  const isWaived = waiverFor({ waive: [{ profile: ['http://guide.test/Loose'] }] }, 'DEV/ADT');
  const profiles = ['http://guide.test/Loose', 'http://guide.test/Strict', undefined];
  expect(profiles.map((profile) => isWaived({ rule: 'required', element: 'Patient.name', profile }))).toEqual([
    true,
    false,
    false,
  ]);
});
