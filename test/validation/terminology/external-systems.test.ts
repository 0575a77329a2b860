import { createRequire } from 'node:module';
import { LanguageTags } from '../../../src/validation/terminology/language-tags.js';
import { Ucum } from '../../../src/validation/terminology/ucum.js';

const ucum = new Ucum();
const languages = new LanguageTags();

test.each(
  "1 % /min mm[Hg] 10*3/uL 10*-2 {tbl} /100{cells} mL/min/{1.73_m2} mg/(kg.d) k[IU]/L [arb'U] dam dar KiBy B[10.nV] m+2 g{a/b)}".split(
    ' ',
  ),
)('%s is a UCUM unit', (code) => expect(ucum.isUnit(code)).toBe(true));

test.each([
  ..."mcg mmHg IU k[arb'U]/L kd 2mg mg/ mg..g () (m m) (m)2 {a}mg mg{a}{b} {Stück} constructor __proto__ µg [in_i".split(
    ' ',
  ),
  ...['', ' mg', 'mg dL', '{a b}', '('.repeat(100_000), '[]'.repeat(140) + '['],
])('text %# is not a UCUM unit', (code) => expect(ucum.isUnit(code)).toBe(false));

test("every unit and ready-made expression in the library's table is a UCUM unit", () => {
  ucum.isUnit('m');
  const codes = createRequire(import.meta.url)('@lhncbc/ucum-lhc')
    .UnitTables.getInstance()
    .getAllUnitCodes();
  expect(codes.length).toBeGreaterThan(700);
  // Two codes in the table end in a stray space.
  expect(codes.filter((code) => !ucum.isUnit(code.trim()))).toEqual([]);
});

test('the kind of a unit follows its operators, brackets and exponents', () => {
  const codes = [
    'wk',
    'ms',
    '12.h',
    'a{age}',
    '/Hz',
    'm/(m/s)',
    's2/s',
    'm',
    '/s',
    's2',
    'm/m/s',
    '[IU].s',
    '1',
    'day',
  ];
  expect(codes.filter((code) => ucum.isSameKind(code, 's'))).toEqual(codes.slice(0, 7));
});

test.each(
  'pt PT-br zh-Hant-TW es-419 de-CH-1996 zh-yue sgn-BE-FR i-klingon x-local en-u-ca-gregory-x-a qaa-XK'.split(' '),
)('%s is a language tag', (tag) => expect(languages.has(tag)).toBe(true));

test.each('por ger zz en-UK pt_PT en-Abcd de-1996-1996 en-a-bb-a-cc en-wrong en- constructor'.split(' '))(
  '%s is not a language tag',
  (tag) => expect(languages.has(tag)).toBe(false),
);
