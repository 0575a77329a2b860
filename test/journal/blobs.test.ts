import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { Blobs } from '../../src/journal/blobs.js';
import { message } from '../support/messages.js';

const KEYS = [{ id: 'k', key: randomBytes(32) }];
const text = Buffer.from(JSON.stringify(Array.from({ length: 10 }, () => message())));

describe.each([
  ['with no key', []],
  ['with a key', KEYS],
])('%s', (_name, keys) => {
  const blobs = new Blobs(keys);

  test('any bytes open as they were, and grow by no more than the nonce and the tag', () => {
    const property = fc.property(fc.uint8Array({ maxLength: 300 }), fc.nat(40), (bytes, times) => {
      const content = Buffer.concat(Array(times).fill(bytes));
      const row = blobs.seal('id', 'message', content);
      expect(blobs.open(row).equals(content)).toBe(true);
      expect(row.stored.length).toBeLessThanOrEqual(content.length + keys.length * 28);
    });
    fc.assert(property, { seed: 7 });
  });

  test('messages take less than half of their size', () => {
    expect(blobs.seal('id', 'message', text).stored.length).toBeLessThan(text.length / 2);
  });

  test('a body of the greatest size opens as it was', () => {
    const content = Buffer.alloc(16 * 2 ** 20, text);
    expect(blobs.open(blobs.seal('id', 'message', content)).equals(content)).toBe(true);
  });
});

test.each([{ journalId: 'other' }, { name: 'issues' }, { compression: null }])(
  'an encrypted blob does not open in a row with %o',
  (change) => {
    const blobs = new Blobs(KEYS);
    expect(() => blobs.open({ ...blobs.seal('id', 'message', text), ...change })).toThrow('does not open');
  },
);

test('an encrypted blob does not hold the compressed bytes', () => {
  const [plain, encrypted] = [[], KEYS].map((keys) => new Blobs(keys).seal('id', 'message', text).stored);
  expect(encrypted.includes(plain.subarray(0, 16))).toBe(false);
});

test('no nonce is used twice', () => {
  const blobs = new Blobs(KEYS);
  const nonceOf = () => blobs.seal('id', 'message', Buffer.from('x')).stored.toString('hex', 0, 12);
  expect(new Set(Array.from({ length: 3000 }, nonceOf)).size).toBe(3000);
});
