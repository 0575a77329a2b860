import { matchesGlob } from '../../src/messaging/channel.js';

test.each([
  ['ADT*A*_NEW', 'ADT^A01_NEW', true],
  ['*A*B*', 'xAyBz', true],
  ['*A*B*', 'xByAz', false],
  ['*A*A*', 'A', false],
  ['A*B*C', 'xABC', false],
  ['A*B*B', 'AB', false],
])('the pattern %s matches %s: %s', (pattern, text, expected) => {
  expect(matchesGlob(pattern, text)).toBe(expected);
});
