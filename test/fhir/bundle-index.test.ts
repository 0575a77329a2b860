import { BundleIndex } from '../../src/fhir/bundle-index.js';

const resolved = (fullUrl) =>
  new BundleIndex({
    entry: [
      { fullUrl: 'http://lab.test/MessageHeader/h', resource: { resourceType: 'MessageHeader', id: 'h' } },
      { fullUrl, resource: { resourceType: 'Patient', id: 'p' } },
    ],
  }).resolve('Patient/p', 0);

test("another server's entry with the same type and id is marked, and is still found for routing", () => {
  expect(resolved('http://ward.test/Patient/p')).toEqual({ entries: [1], loose: true, isOnOtherServer: true });
});

test('an entry with a URN belongs to no other server', () => {
  expect(resolved('urn:uuid:00000000-0000-4000-8000-000000000001')).toEqual({ entries: [1], loose: true });
});
