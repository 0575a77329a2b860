import { createValidator } from '../../src/index.js';

const validator = await createValidator({ fhirVersion: '4.0.1' });
const xml = (inside, type = 'Patient') => `<${type} xmlns="http://hl7.org/fhir">${inside}</${type}>`;
const times = (count, piece) => Array.from({ length: count }, (_, at) => piece(at)).join('');
const refusalOf = (text, limits) => {
  const { document, faults } = validator.read(text, limits);
  return document === undefined ? `${faults[0].rule}: ${faults[0].message}` : undefined;
};

test.each([
  ['elements', (at) => `<n${at} value="a"/>`],
  ['attributes', (at) => `<name n${at}="a"/>`],
  ['prefixes', (at) => `<name xmlns:n${at}="urn:a"/>`],
])('XML with too many different names of %s is refused before the rest is read', (_, piece) => {
  expect(refusalOf(xml(times(11, piece) + '<<'), { maxNames: 10 })).toMatch(/^too-large: .* 10 different names/);
  expect(refusalOf(xml(times(7, piece).repeat(5)), { maxNames: 10 })).toBeUndefined();
});

test('large JSON is refused for its different keys, not for how many keys it has', () => {
  const json = (key) => `{"a":[${times(30_000, (at) => `{"${key(at)}":1},`)}1]}`;
  const [different, alike] = [json((at) => `n${at}`), json((at) => `n${at % 10}`)];
  expect(refusalOf(different, { maxNames: 10 })).toMatch(/^too-large: .* 10 different names/);
  expect(refusalOf(alike, { maxNames: 10 })).toBeUndefined();
});

test('XML with more than 100,000 empty elements is refused, unless they are XHTML', () => {
  const limits = { maxElements: 1_000_000 };
  const div = `<div xmlns="http://www.w3.org/1999/xhtml">${'<br/>'.repeat(100_001)}</div>`;
  expect(refusalOf(xml('<name/>'.repeat(100_001)), limits)).toMatch(/^too-large: More than 100000 elements/);
  expect(refusalOf(xml(`<text>${div}</text>${'<name/>'.repeat(100_000)}`), limits)).toBeUndefined();
});

test('XML with more than 100,000 unknown elements is refused before the rest is read, wherever they are', () => {
  const limits = { maxElements: 1_000_000 };
  const many = (name, count) => `<${name} value="a"/>`.repeat(count);
  const div = `<div xmlns="http://www.w3.org/1999/xhtml">${many('br', 10)}</div>`;
  const known = `<text>${div}</text><contained><Patient><name>${many('given', 10)}</name></Patient></contained>`;
  const unknown = (count) => `<name>${many('gender', 50_000)}</name><other>${many('name', count - 50_001)}</other>`;
  expect(refusalOf(xml(known + unknown(100_001) + '<<'), limits)).toMatch(/^too-large: .* 100000 elements are not/);
  expect(refusalOf(xml(known + unknown(100_000)), limits)).toBeUndefined();
});

test('XML with more than a million attributes is refused', () => {
  const text = xml(`<name${times(100, (at) => ` n${at}=""`)}/>`.repeat(10_000));
  expect(refusalOf(text, { maxElements: 20_000 })).toMatch(/^too-large: .* 1000000 attributes/);
});

describe('the limit on entries', () => {
  const entry = (resource) => `<entry><resource>${resource}</resource></entry>`;
  const bundle = (count, rest = '') => xml(entry('<Patient/>').repeat(count) + rest, 'Bundle');
  const wrapped = (inside) => xml(`<parameter><resource>${inside}</resource></parameter>`, 'Parameters');

  test.each([
    ['a Bundle', bundle(5, '<<')],
    ['a Bundle in Parameters', wrapped(bundle(5, '<<'))],
  ])('stops the reading of %s, whose beginning is kept', (_, text) => {
    const { document, beginning, faults } = validator.read(text, { maxEntries: 2 });
    expect(document).toBeUndefined();
    expect(faults).toMatchObject([{ rule: 'too-large', expression: 'Bundle.entry' }]);
    expect(beginning.root).toMatchObject({ resourceType: 'Bundle', entry: [{ resource: {} }, { resource: {} }, {}] });
  });

  test('does not count the entries of a Bundle inside the message', () => {
    expect(refusalOf(bundle(1, entry(bundle(5))), { maxEntries: 2 })).toBeUndefined();
  });
});

test('a namespace holds at any depth, and only inside the element that declares it', () => {
  const nested = (inside) => '<extension url="urn:a">'.repeat(20) + inside + '</extension>'.repeat(20);
  const { faults } = validator.read(xml(nested('<valueCode xmlns="urn:b" value="a"/>') + nested('')));
  expect(faults.map(({ rule }) => rule)).toEqual(['xml-namespace']);
});
