import { jest } from '@jest/globals';
import { within } from '../../src/async/timing.js';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function waitForEver(excusedUntil?) {
  const seen = { failure: undefined };
  within(1000, 'No confirm', new Promise(() => {}), excusedUntil).catch(({ message }) => (seen.failure = message));
  return async (ms) => {
    await jest.advanceTimersByTimeAsync(ms);
    return seen.failure;
  };
}

test('work that hangs is given up at its limit', async () => {
  const failureAfter = waitForEver();
  expect([await failureAfter(999), await failureAfter(1)]).toEqual([undefined, 'No confirm within 1 s']);
});

test.each([500, 990, 3990])('work that was excused for %i ms has its whole time after that', async (excusedMs) => {
  const end = performance.now() + excusedMs;
  const failureAfter = waitForEver(() => Math.min(end, performance.now()));
  expect([await failureAfter(excusedMs + 999), await failureAfter(1)]).toEqual([undefined, 'No confirm within 1 s']);
});
