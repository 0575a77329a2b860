import { csvOf } from '../../src/http/csv.js';

test.each([
  ['DEV/ADT', 'DEV/ADT'],
  ['São João, "A"', '"São João, ""A"""'],
  ['=1+1', "'=1+1"],
  [' @SUM(A1)', "' @SUM(A1)"],
  ['-2', "'-2"],
  ['a;=1+1', `"a;'=1+1"`],
  ['a;"+1', `"a;'""+1"`],
  ['00123', "'00123"],
  ['1-2', "'1-2"],
  [12, '12'],
  [null, ''],
  [new Date('2026-03-02T23:59:00Z'), '2026-03-02'],
])('%j is written as %s', (value, cell) => {
  expect(csvOf([[value, 'next']])).toBe(`\uFEFF${cell},next\r\n`);
});
