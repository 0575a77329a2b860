import fc from 'fast-check';
import { safestOrder } from '../../src/consumer/amqp/single-active/safest-order.js';
import { Suspects } from '../../src/consumer/suspects.js';

const LAST_TRY = 10;

/** Named by its patients and a number: `ab1` is about a and b, and `1` has no keys. */
const delivery = (id, attempt) => ({
  received: {
    id,
    attempt,
    headers: {
      'x-fhir-ordered': 1,
      'x-fhir-max-attempts': LAST_TRY,
      'x-fhir-patient-keys': id.match(/[a-z]/g)?.join(),
    },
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

/** Starts the consumer again after each crash, which costs all in hand a try. Gives the try on which each was settled. */
function triesWithCrashesBy(culprit, names, firstTry) {
  const settled = {};
  for (let attempt = firstTry; attempt <= LAST_TRY; attempt++) {
    const inHand = names.filter((name) => !(name in settled));
    const order = ordered(inHand.join(' '), attempt).split(' ');
    for (const name of order.slice(0, order.indexOf(culprit))) settled[name] = attempt;
  }
  return settled;
}

test.each(['a1', 'b1', 'c1'])(
  'when %s crashes the consumer, other patients are settled with tries to spare',
  (culprit) => {
    const names = ['a1', 'b1', 'a2', 'c1', 'd1', 'c2'];
    const settled = triesWithCrashesBy(culprit, names, 3);
    const others = names.filter((name) => name[0] !== culprit[0]);
    expect(others.filter((name) => settled[name] < LAST_TRY)).toEqual(others);
  },
);

test('when all are on their last try, the oldest does not take other patients with it', () => {
  const settled = triesWithCrashesBy('a1', ['a1', 'b1', 'a2', 'c1'], LAST_TRY);
  expect(Object.keys(settled)).toEqual(['b1', 'c1']);
});

test('a delivery that was put last goes first again before its tries run out, as it may not be the cause', () => {
  const firsts = [];
  for (let attempt = 1; attempt < LAST_TRY; attempt++)
    firsts.push(ordered('a1 b1 c1 d1 e1 f1 g1 h1', attempt).split(' ')[0]);
  const putLastAt = firsts.findIndex((name) => name !== 'a1');
  expect(firsts.slice(putLastAt)).toContain('a1');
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
