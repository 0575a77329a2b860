import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { readJson } from '../../../src/fhir/read-json.js';
import { fingerprintOf } from '../../../src/messaging/assessment/fingerprint.js';

const of = (text) => fingerprintOf(readJson(text, 100).document);

test('the method stays the same, as journals hold its results', () => {
  expect(of('{"id":"x","type":"message","entry":[{"b":1.50,"a":["ç",true,null]}]}')).toBe(
    '9xzUapbNFJG5Xc-woOeYBYw2_81ZJ1Vht63atKkITF4',
  );
});

test('texts that would run together stay apart', () => {
  const texts = [
    '{"a":["b","c"]}',
    '{"a":["bc"]}',
    '{"a":"1"}',
    '{"a":1}',
    '{"a":[1,2]}',
    '{"a":[12]}',
    '{"a":{"id":"b"}}',
    '{"a":{"id":"c"}}',
  ];
  expect(new Set(texts.map(of)).size).toBe(texts.length);
});

test('any content is hashed as the method says', () => {
  const counted = (text) => `${text.length}:${text}`;
  const canonical = (value) => {
    if (typeof value === 'string') return `"${counted(value)}`;
    if (typeof value === 'number') return `#${value};`;
    if (typeof value !== 'object' || value === null) return `!${value}`;
    if (Array.isArray(value)) return `[${value.map(canonical).join('')}]`;
    return `{${Object.keys(value)
      .sort()
      .map((key) => counted(key) + canonical(value[key]))
      .join('')}}`;
  };
  const text = fc.oneof(
    ...['binary', 'binary-ascii', fc.constantFrom('\ud800', '\udc00', 'é', '€')].map((unit) =>
      fc.string({ unit, maxLength: 120, size: 'max' }),
    ),
  );
  const content = fc.array(fc.oneof(fc.jsonValue(), fc.dictionary(text, text, { maxKeys: 30, size: 'max' })));
  const property = fc.property(content, (entry) => {
    const written = JSON.stringify({ entry });
    expect(of(written)).toBe(
      createHash('sha256')
        .update(canonical(JSON.parse(written)))
        .digest('base64url'),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
