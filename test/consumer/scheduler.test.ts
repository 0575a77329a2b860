import { jest } from '@jest/globals';
import { ALONE_MS, HandlerScheduler } from '../../src/consumer/scheduler.js';
import { afterTest } from '../support/cleanup.js';

/** Starts a delivery that hangs, with another patient's behind it, and gives those that have begun. */
function behindOneThatHangs(conditions) {
  jest.useFakeTimers();
  afterTest(() => jest.useRealTimers());
  const [scheduler, begun] = [new HandlerScheduler(4), []];
  const run = (id, own) => {
    const received = { id, headers: { 'x-fhir-ordered': 1, 'x-fhir-patient-keys': id } };
    const work = () => new Promise(() => begun.push(id));
    void scheduler.run(received, { isAlone: false, ended: new AbortController().signal, ...own }, work);
  };
  run('a', conditions);
  run('b');
  return { begun, run };
}

test('others wait only for a while for a delivery that runs alone', async () => {
  const { begun } = behindOneThatHangs({ isAlone: true });
  await jest.advanceTimersByTimeAsync(ALONE_MS - 1);
  expect(begun).toEqual(['a']);
  await jest.advanceTimersByTimeAsync(1);
  expect(begun).toEqual(['a', 'b']);
});

test('a delivery that holds back all does so for as long as its connection lasts', async () => {
  const connection = new AbortController();
  const { begun, run } = behindOneThatHangs({ isAlone: true, holdsBackAll: true, ended: connection.signal });
  await jest.advanceTimersByTimeAsync(10 * ALONE_MS);
  run('c');
  await jest.advanceTimersByTimeAsync(0);
  expect(begun).toEqual(['a']);
  connection.abort();
  run('d');
  await jest.advanceTimersByTimeAsync(0);
  expect(begun).toEqual(['a', 'b', 'c', 'd']);
});
