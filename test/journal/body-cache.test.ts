import { FreshBodies } from '../../src/journal/body-cache.js';

const entry = (id, body, url = null) => ({ parts: new Map([['p', body]]), deliveries: [{ id, part: 'p', url }] });

test("a delivery's body is given once, and a callback's never", () => {
  const fresh = new FreshBodies();
  fresh.add([entry('a', Buffer.from('--one').subarray(2)), entry('b', Buffer.from('two'), 'http://sender')]);
  expect(['a', 'a', 'b'].map((id) => fresh.take(id)?.toString())).toEqual(['one', undefined, undefined]);
});

test('what nobody takes is dropped, by age and by size', () => {
  const [fresh, large] = [new FreshBodies(), new Uint8Array(12 * 2 ** 20)];
  fresh.add([entry('old', Buffer.from('x'))], 0);
  fresh.add([entry('new', Buffer.from('x'))], 60_000);
  expect(fresh.take('old')).toBeUndefined();
  fresh.add(
    ['a', 'b', 'c'].map((id) => entry(id, large)),
    60_000,
  );
  expect(['new', 'a', 'b', 'c'].filter((id) => fresh.take(id))).toEqual(['b', 'c']);
});
