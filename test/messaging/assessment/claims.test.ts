import fc from 'fast-check';
import { claimsIn } from '../../../src/messaging/assessment/claims.js';
import { headerOf, message } from '../../support/messages.js';

const claims = (text) => claimsIn(Buffer.from(text));
const bundle = message({ bundle: { id: 'b1' }, header: { id: 'h1' } });
const WHOLE = { bundleId: 'b1', headerId: 'h1', event: 'PATIENT_NEW', source: 'DEV/ADT' };
const XML = `<?xml version="1.0"?><Bundle xmlns="http://hl7.org/fhir"><id value="b1"/><entry><resource><MessageHeader>
  <id value="h1"/><eventCoding><code value="PATIENT_NEW"/></eventCoding><source><endpoint value="DEV/ADT"/></source>
  </MessageHeader></resource></entry><entry><resource><Patient><id value="p1"/>`;

test.each([
  ['JSON with a comma too many', JSON.stringify(bundle).replace('"type"', ',"type"')],
  ['JSON with a byte order mark, cut short', `\uFEFF${JSON.stringify(bundle).slice(0, -20)}`],
  ['JSON with a type in lower case', JSON.stringify({ ...bundle, resourceType: 'bundle' })],
  ['a header that is not first', JSON.stringify({ ...bundle, entry: bundle.entry.toReversed() })],
  ['Parameters', JSON.stringify({ resourceType: 'Parameters', parameter: [{ name: 'x', resource: bundle }] })],
  ['XML that is cut short', XML],
  ['XML with a wrong end tag', `${XML}</Nothing>`],
])('reads the ids, source and event of %s', (_, text) => {
  expect(claims(text)).toMatchObject(WHOLE);
});

test('reads a header that was sent by itself', () => {
  expect(claims(JSON.stringify(headerOf(bundle)))).toMatchObject({ ...WHOLE, bundleId: undefined });
});

test("takes no id of a patient, or of a patient's document", () => {
  const document = { ...bundle, id: undefined, identifier: { value: '700123' }, entry: bundle.entry.slice(1) };
  expect([claims(JSON.stringify(document)).headerId, claims(JSON.stringify(bundle.entry[1].resource))]).toEqual([
    undefined,
    undefined,
  ]);
});

test('no text makes it throw', () => {
  const pieces = [
    '[',
    '{"a":',
    '<a>',
    '</a>',
    '<constructor>',
    '<entry>',
    '<__proto__ value="x">',
    '"',
    '\0',
    '&x;',
    XML,
    JSON.stringify(bundle),
  ];
  const texts = fc.array(fc.tuple(fc.constantFrom(...pieces), fc.constantFrom(1, 2, 9000)), { maxLength: 4 });
  fc.assert(
    fc.property(texts, (parts) => {
      const found = claims(parts.map(([piece, times]) => piece.repeat(times)).join(''));
      expect(found?.source ?? '').toMatch(/^(DEV\/ADT)?$/);
    }),
    { seed: 1, numRuns: 150 },
  );
});
