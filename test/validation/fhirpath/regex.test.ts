import { patternOf, wholePatternOf } from '../../../src/validation/compile/regex.js';

const r = String.raw;

test.each([
  [r`\p{L}+(\-\p{L}+)*`, 'Côrte-Real', 'p{L}'],
  [r`\p{Digit}{2}\p{Alpha}\p{Punct}`, '12a!', '12é!'],
  [r`[[:upper:][:digit:]]+`, 'A1', 'a'],
  [r`\p{IsLatin}\p{IsAlphabetic}\p{IsLu}\pL\P{L}`, 'éжAb1', 'жжAb1'],
  [r`\p{InBasicLatin}\p{IsLatin-1Supplement}\p{InGreek}`, 'aéα', 'aaα'],
  [r`\p{javaLowerCase}\p{script=CYRILLIC}`, 'éж', 'Éж'],
  [r`\Aab\z`, 'ab', 'Aabz'],
  [r`a\Z\n`, 'a\n', 'aZ\n'],
  [r`(?i)pi[k-m]l`, 'PiLL', 'PiNL'],
  [r`a(?i:b)c((?i)d)e`, 'aBcDe', 'aBcDE'],
  [r`(?i)[^a](?-i)b`, 'Bb', 'Ab'],
  [r`(?iu)é`, 'É', 'E'],
  [r`(?U)\w+`, 'Inês', '-'],
  ['(?x) a b # letters', 'ab', 'a b'],
  [r`(?m)a$\n^b`, 'a\nb', 'ab'],
  [r`.(?-s).`, '\na', '\n\n'],
  [r`\Qa.b\E+\Q(`, 'a.bb(', 'axb('],
  [r`\h\R`, '\u00a0\r\n', 'h\n'],
  [r`[ \r\n\t\S]+`, '1\u00a0000 mg', '\f'],
  [r`[^\s]+\s`, '\u00a0 ', 'a\u00a0'],
  [r`[^\S]`, ' ', '\u00a0'],
  [r`[a-z-[aeiou]]+`, 'bcd', 'bad'],
  [r`[^a-c-[x]]`, 'd', 'x'],
  [r`[a-z&&[^aeiou]]+`, 'bcd', 'bad'],
  [r`[a-c[x-z]]+`, 'ax', 'm'],
  [r`[]\w-.(|&]+`, ']a-.(|&', ','],
  [r`[+--]\_\ \@}`, ',_ @}', 'a_ @}'],
  [r`\i\c*`, 'a-1', '1a'],
  [r`a*+b|c++c`, 'aab', 'cc'],
  [r`(?>ab|a)(b)\1`, 'abbb', 'abb'],
  [r`(?<x>a|b)\k<x>`, 'aa', 'ab'],
  [r`\x41\x{1F600}\0101\e` + '\\uD83D\\uDE00', 'A😀A\x1b😀', 'A'],
])('%s matches %j and not %j', (source, good, bad) => {
  expect([good, bad].map((text) => wholePatternOf(source).test(text))).toEqual([true, false]);
});

test.each([
  [r`\p{InNoSuchBlock}`, r`\p{InNoSuchBlock} is not known`],
  [r`\Ga`, r`\G is not supported`],
  ['(?(1)a|b)', '"(?(" is not supported'],
  ['(a', 'a group is not closed'],
  ['a)', 'a ")" closes no group'],
  ['[a', 'it ends inside a class'],
  ['[z-a]', 'a range of characters is reversed'],
  ['*a', 'a quantifier has nothing to repeat'],
  ['a{2,1}', 'numbers out of order'],
  ['(?<=a++)b', 'a lookbehind has an atomic group'],
  [r`(?i)(a)\1`, 'a back reference ignores case'],
])('%s is refused with its cause', (source, cause) => {
  expect(() => patternOf(source)).toThrow(cause);
});
