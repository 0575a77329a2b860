import { readJson } from '../../src/fhir/read-json.js';
import { fingerprintOf } from '../../src/messaging/fingerprint.js';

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
