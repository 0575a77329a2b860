import fc from 'fast-check';
import { recordsAfter } from '../../src/alerts/course.js';

const START = 1_800_000_000_000;
const SEEN = { alert: 'A', subject: 'q', forMs: 60_000 };

/** Looks every five seconds. A stretch is its seconds and what holds; `away` is a gateway that does not run. */
function changesIn(...stretches) {
  let [records, now, watchingSince] = [[], START, START];
  const changes = [];
  for (const [seconds, what] of stretches) {
    for (const end = now + seconds * 1000; now < end; now += 5000) {
      if (what === 'away') watchingSince = now + 5000;
      else if (what !== 'stalled') {
        const seen = { on: [SEEN], off: [], unknown: [{ ...SEEN, isUnknown: true }] }[what];
        records = recordsAfter(records, { seen, now, watchingSince });
        if (records[0]?.changedAt === now) changes.push(`${records[0].state} ${(now - START) / 1000}`);
      }
    }
  }
  return Object.assign(changes, { records });
}

test.each([
  [
    'looks that come slowly are no break',
    [
      [5, 'on'],
      [35, 'stalled'],
      [5, 'on'],
      [35, 'stalled'],
      [5, 'on'],
    ],
    ['firing 80'],
  ],
  [
    'but the time with no gateway is one',
    [
      [5, 'on'],
      [600, 'away'],
      [30, 'on'],
    ],
    [],
  ],
  [
    'a short trouble is no alert',
    [
      [55, 'on'],
      [60, 'off'],
      [55, 'on'],
    ],
    [],
  ],
  [
    'an alert begins after its wait, and ends when the condition has been gone for half a minute',
    [
      [600, 'on'],
      [60, 'off'],
    ],
    ['firing 60', 'cleared 625'],
  ],
  [
    'a restart neither ends nor repeats it',
    [
      [100, 'on'],
      [3600, 'away'],
      [20, 'off'],
      [100, 'on'],
    ],
    ['firing 60'],
  ],
  [
    'what cannot be told neither ends it',
    [
      [100, 'on'],
      [3600, 'unknown'],
    ],
    ['firing 60'],
  ],
  [
    'nor begins it',
    [
      [30, 'on'],
      [3600, 'unknown'],
      [30, 'on'],
    ],
    [],
  ],
  [
    'after a quiet hour it ends as quickly as the first time',
    [
      [100, 'on'],
      [3700, 'off'],
      [100, 'on'],
      [60, 'off'],
    ],
    ['firing 60', 'cleared 125', 'firing 3860', 'cleared 3925'],
  ],
])('%s', (_, stretches, expected) => {
  expect([...changesIn(...stretches)]).toEqual(expected);
});

test('however a condition flaps, an hour has at most five alerts, and in the end no record is left', () => {
  const seconds = fc.integer({ min: 1, max: 60 }).map((turns) => 5 * turns);
  fc.assert(
    fc.property(fc.array(fc.tuple(seconds, seconds), { minLength: 100, maxLength: 100 }), (pairs) => {
      const changes = changesIn(
        ...pairs.flatMap(([on, off]) => [
          [on, 'on'],
          [off, 'off'],
        ]),
        [6000, 'off'],
      );
      const begins = changes.filter((change) => change.startsWith('firing')).map((change) => Number(change.slice(7)));
      expect(begins.filter((at, index) => at - begins[index - 5] < 3600)).toEqual([]);
      expect([changes.length, changes.records]).toEqual([2 * begins.length, []]);
    }),
    { seed: 1, numRuns: 50 },
  );
});
