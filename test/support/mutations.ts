// Seeded damage to messages, for the property tests and for the fuzz run.
import fc from 'fast-check';

const KEYS = [
  '__proto__',
  'constructor',
  'resourceType',
  'id',
  '_id',
  'extension',
  'url',
  'value',
  'reference',
  'contained',
  'div',
  'entry',
  '0',
  '',
  'meta',
  'profile',
  'system',
  'code',
  'response',
  'focus',
];
const TEXTS = [
  '',
  ' ',
  '#',
  '#x',
  '\u0000',
  '\ud800',
  'Patient',
  'Bundle',
  'DomainResource',
  'Patient/1',
  'urn:uuid:x',
  '2026-02-30',
  '<div/>',
  'http://hl7.org/fhir/StructureDefinition/bp',
  'x'.repeat(300),
  'constructor',
];
const SPLICES = [
  '"',
  '\\',
  '{',
  '}',
  '[',
  ']',
  ',',
  ':',
  '<',
  '>',
  '</',
  '&',
  '&#0;',
  '<!--',
  '<![CDATA[',
  ']]>',
  '<!DOCTYPE x>',
  ' xmlns=""',
  '<__proto__ value="1"/>',
  '1e999',
  '-',
  'null',
  '\u0000',
  '\n',
];

const anyValue = fc.oneof(
  fc.constantFrom(...TEXTS),
  fc.constantFrom(null, true, 0, -1, 1.5, 1e21, [], {}, [null], [[]], [{}]),
  fc.jsonValue({ maxDepth: 2 }),
);

function places(value, found = []) {
  if (typeof value !== 'object' || value === null) return found;
  for (const key of Object.keys(value)) {
    found.push([value, key]);
    places(value[key], found);
  }
  return found;
}

const put = (holder, key, value) =>
  Object.defineProperty(holder, key, {
    value: JSON.parse(JSON.stringify(value ?? null)),
    enumerable: true,
    writable: true,
    configurable: true,
  });

/** JSON text of one of the samples, with some values replaced, removed, moved, wrapped or added. */
export function mutatedTree(samples) {
  const edit = fc.record({
    kind: fc.nat(5),
    at: fc.nat(100_000),
    other: fc.nat(100_000),
    key: fc.constantFrom(...KEYS),
    value: anyValue,
  });
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 4 }))
    .map(([sample, edits]) => {
      const root = JSON.parse(sample);
      for (const { kind, at, other, key: newKey, value } of edits) {
        const all = places(root);
        if (all.length === 0) break;
        const [[holder, key], [source, sourceKey]] = [all[at % all.length], all[other % all.length]];
        if (kind === 0) put(holder, key, value);
        else if (kind === 1) delete holder[key];
        else if (kind === 2) put(holder, key, source[sourceKey]);
        else if (kind === 3) put(holder, key, [holder[key]]);
        else put(holder, kind === 4 ? newKey : `_${key}`, value);
      }
      return JSON.stringify(root);
    });
}

/** Bytes of one of the samples, with pieces cut out, repeated or spliced in. */
export function mutatedBytes(samples) {
  const edit = fc.record({
    at: fc.nat(1_000_000),
    cut: fc.nat(60),
    kind: fc.nat(3),
    splice: fc.constantFrom(...SPLICES),
    bytes: fc.uint8Array({ maxLength: 3 }),
  });
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 })).map(([sample, edits]) =>
    edits.reduce((body, { at, cut, kind, splice, bytes }) => {
      const start = at % (body.length + 1);
      if (kind === 3) {
        // Whole tags, so that the XML stays well-formed more often than not.
        const tags = body.toString().split(/(?=<)/);
        tags.splice(at % tags.length, cut % 2, tags[cut % tags.length]);
        return Buffer.from(tags.join(''));
      }
      const middle = kind === 0 ? Buffer.from(splice) : kind === 1 ? Buffer.from(bytes) : Buffer.alloc(0);
      return Buffer.concat([body.subarray(0, start), middle, body.subarray(start + (kind === 2 ? cut : cut % 2))]);
    }, Buffer.from(sample)),
  );
}
