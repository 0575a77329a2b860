import fc from 'fast-check';
import { readJson } from '../../src/fhir/read-json.js';
import { writeJson } from '../../src/fhir/write-json.js';

const rewritten = (text) => {
  const { root, digits } = readJson(text, 100).document;
  return writeJson(root, digits);
};

test.each(['1.50', '0.0', '-0', '1e2', '1E+400', '12345678901234567890', '0.10000000000000000001'])(
  '%s keeps its digits',
  (number) => {
    const text = `{"a":[1,${number},"2.50"],"b":{"c":${number}}}`;
    expect(rewritten(text)).toBe(text);
  },
);

test('digits stay with their number when JavaScript reorders integer keys', () => {
  expect(rewritten('{"a":1.0,"0":2.00}')).toBe('{"0":2.00,"a":1.0}');
});

test('a repeated key is reported where it repeats, however it is escaped', () => {
  const text = '{"resourceType":"Patient","name":[{"family":"a","f\\u0061mily":"b"}]}';
  expect(readJson(text, 100).faults).toMatchObject([
    { rule: 'json-repeated-key', expression: 'Patient.name[0].family', offset: text.indexOf('"f\\u') },
  ]);
});

test('colons, brackets and quotes inside strings are not structure', () => {
  expect(readJson('{"a":"[[[[: \\" {{{{ \\\\","b":"1.0"}', 2).faults).toEqual([]);
});

test('a syntax error has a position and does not quote the input', () => {
  const [fault] = readJson('{"name": "Secret" "x": 1}', 100).faults;
  expect(fault).toEqual({ rule: 'json-syntax', message: 'This is not valid JSON: comma expected', offset: 18 });
});

test('nesting beyond the limit is refused before it is parsed', () => {
  expect(readJson('['.repeat(1_000_000), 100).faults).toMatchObject([{ rule: 'too-deep', offset: 100 }]);
});

test('the span found for any path is the text of the value there', () => {
  const paths = (value, path = []) => [
    path,
    ...(typeof value === 'object' && value
      ? Object.keys(value).flatMap((key) => paths(value[key], [...path, Array.isArray(value) ? Number(key) : key]))
      : []),
  ];
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), fc.constantFrom(0, 2, '\t'), (value, indent) => {
    const text = JSON.stringify({ value }, null, indent);
    const root = JSON.parse(text);
    const all = paths(root);
    readJson(text, 100)
      .document.spansOf(all)
      .forEach(({ start, end }, at) =>
        expect(JSON.parse(text.slice(start, end))).toEqual(all[at].reduce((parent, step) => parent[step], root)),
      );
    expect(readJson(text, 100).faults).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
