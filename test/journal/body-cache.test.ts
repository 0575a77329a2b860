import { BodyCache } from '../../src/journal/body-cache.js';

const write = (id, body, url = null) => ({ blobs: new Map([['p', body]]), deliveries: [{ id, blob: 'p', url }] });

test("a delivery's body is given once, and a callback's never", () => {
  const fresh = new BodyCache();
  fresh.add([write('a', Buffer.from('--one').subarray(2)), write('b', Buffer.from('two'), 'http://sender')]);
  expect(['a', 'a', 'b'].map((id) => fresh.take(id)?.toString())).toEqual(['one', undefined, undefined]);
});

test('what nobody takes is dropped, by age and by size', () => {
  const [fresh, large] = [new BodyCache(), new Uint8Array(12 * 2 ** 20)];
  fresh.add([write('old', Buffer.from('x'))], 0);
  fresh.add([write('new', Buffer.from('x'))], 60_000);
  expect(fresh.take('old')).toBeUndefined();
  fresh.add(
    ['a', 'b', 'c'].map((id) => write(id, large)),
    60_000,
  );
  expect(['new', 'a', 'b', 'c'].filter((id) => fresh.take(id))).toEqual(['b', 'c']);
});
