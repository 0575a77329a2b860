import fc from 'fast-check';
import { safestOrder } from '../../src/consumer/amqp/single-active/safest-order.js';
import { Suspects } from '../../src/consumer/suspects.js';

/** Named by its patients and a number: `ab1` is about a and b, and `1` has no keys. */
const delivery = (id, attempt) => ({
  received: {
    id,
    attempt,
    headers: { 'x-fhir-ordered': 1, 'x-fhir-max-attempts': 10, 'x-fhir-patient-keys': id.match(/[a-z]/g)?.join() },
  },
});
const idsOf = (items) => items.map(({ received }) => received.id);
const ordered = (names, attempt, suspects = new Suspects()) =>
  idsOf(
    safestOrder(
      suspects,
      names.split(' ').map((id) => delivery(id, attempt)),
    ),
  ).join(' ');

test.each([
  [3, 'a1 b1 a2 c1 ac1 d1 c2'],
  [4, 'b1 c1 d1 a1 a2 ac1 c2'],
  [5, 'c1 d1 b1 a1 a2 ac1 c2'],
  [8, 'a1 b1 a2 c1 ac1 d1 c2'],
  [10, 'b1 c1 d1 a1 a2 ac1 c2'],
])('on try %i, deliveries that have come back run as %s', (attempt, expected) => {
  expect(ordered('a1 b1 a2 c1 ac1 d1 c2', attempt)).toBe(expected);
});

test('a delivery on its last try goes first, with those that must come before it', () => {
  const given = [delivery('b1', 2), delivery('a1', 9), delivery('c1', 2), delivery('a2', 10), delivery('a3', 2)];
  expect(idsOf(safestOrder(new Suspects(), given))).toEqual(['a1', 'a2', 'b1', 'c1', 'a3']);
});

test('a delivery that this process has outlived is not put last', () => {
  const suspects = new Suspects();
  for (const id of ['a1', 'b1']) suspects.clear(delivery(id, 3).received);
  expect(ordered('a1 b1', 4, suspects)).toBe('a1 b1');
});

test('no delivery is dropped, and none overtakes a related one', () => {
  const each = fc.tuple(fc.subarray([...'abcdef'], { maxLength: 2 }), fc.integer({ min: 1, max: 10 }));
  const isRelated = (a, b) => /^\d/.test(a) || /^\d/.test(b) || a.match(/[a-z]/g).some((key) => b.includes(key));
  const holds = (rows) => {
    const given = rows.map(([patients, attempt], at) => delivery(patients.join('') + at, attempt));
    const [before, after] = [idsOf(given), idsOf(safestOrder(new Suspects(), given))];
    expect(after.toSorted()).toEqual(before.toSorted());
    for (const [at, id] of before.entries())
      for (const later of before.slice(at + 1).filter((other) => isRelated(id, other)))
        expect(after.indexOf(id)).toBeLessThan(after.indexOf(later));
  };
  fc.assert(fc.property(fc.array(each), holds), { seed: 1, numRuns: 300 });
});
