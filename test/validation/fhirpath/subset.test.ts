// The compiled subset, and what follows from the children present, must give what the fhirpath library gives,
// wherever both give anything.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import fc from 'fast-check';
import { readJson } from '../../../src/fhir/read-json.js';
import { DefinitionPack } from '../../../src/validation/definitions/definition-pack.js';
import { ElementNode, expressionOf, rootNode } from '../../../src/validation/instance/element-node.js';
import { IssueList } from '../../../src/validation/context/issue-list.js';
import { RuleBook } from '../../../src/validation/context/rule-book.js';
import { ValidationContext } from '../../../src/validation/context/validation-context.js';
import { fhirPathHostOf } from '../../../src/validation/checks/fhirpath-host.js';

const bookOf = (version) => new RuleBook(version, new DefinitionPack(version), []);
const BOOKS = { R4: bookOf('4.0.1'), R5: bookOf('5.0.0') };

/** The short resources of one of HL7's packages, at most `limit` of each type. */
function resourcesIn(name, limit) {
  const folder = new URL(`../../../node_modules/${name}/`, import.meta.url);
  const byType = new Map();
  for (const file of readdirSync(folder).sort()) {
    const type = /^([A-Z]\w+)-.*\.json$/.exec(file)?.[1];
    const texts = byType.get(type) ?? [];
    if (type === undefined || texts.length >= limit(type) || statSync(new URL(file, folder)).size >= 10_000) continue;
    byType.set(type, [...texts, readFileSync(new URL(file, folder), 'utf8')]);
  }
  return byType;
}

function open(book, text) {
  const { document } = readJson(text, 100);
  return {
    context: new ValidationContext(book, document, false, new IssueList({}), fhirPathHostOf),
    root: rootNode(document.root, book.types.resource(document.root.resourceType)),
  };
}

/** Whether the two could be compared. */
function compare(context, node, expression) {
  const { book } = context;
  const subject = { node, owner: node };
  const plain = ({ items }) =>
    items.map((item) =>
      item instanceof ElementNode ? (item.type.kind === 'primitive' ? item.value : expressionOf(item)) : item,
    );
  const fast = book.fhirPath.bySubset(context.fhirPathHost, subject, expression);
  const reference = fast && book.fhirPath.byLibrary(context.fhirPathHost, subject, expression);
  if (reference) expect({ expression, items: plain(fast) }).toEqual({ expression, items: plain(reference) });
  const has = (name) => (node.type.elements.has(name) ? context.children(node, name).length > 0 : undefined);
  const predicted = { true: [true], false: [false], empty: [] }[book.fhirPath.fromPresence(expression, has)];
  const actual = predicted && book.fhirPath.byLibrary(context.fhirPathHost, subject, expression);
  if (actual) expect({ expression, items: predicted }).toEqual({ expression, items: plain(actual) });
  return Boolean(reference);
}

const allButDefinitions = (type) =>
  /^(StructureDefinition|ValueSet|CodeSystem|SearchParameter)/.test(type) ? 0 : Infinity;

// R5's examples are no dependency of the project, and R4's have most of the elements that R5's invariants read.
test.each([
  ['R4', 'hl7.fhir.r4.examples', allButDefinitions, 3000],
  ['R5', 'hl7.fhir.r4.examples', () => 4, 1000],
  ['R5', 'hl7.fhir.r5.core', () => 15, 300],
])("on %s's own invariants, over the resources of %s", (release, name, limit, atLeast) => {
  const book = BOOKS[release];
  let compared = 0;
  const visit = (context, node) => {
    for (const { expression } of [...node.type.invariants, ...(node.property?.element.invariants ?? [])])
      compared += compare(context, node, expression);
    for (const name of node.type.elements.keys())
      for (const child of context.children(node, name)) visit(context, child);
  };
  for (const [type, texts] of resourcesIn(name, limit)) {
    if (book.types.resource(type) === undefined) continue;
    for (const text of texts) {
      const { context, root } = open(book, text);
      visit(context, root);
    }
  }
  expect(compared).toBeGreaterThan(atLeast);
});

test.each([
  ['R4', 3000],
  ['R5', 900],
])('on generated expressions in %s', (release, numRuns) => {
  const { context, root } = open(
    BOOKS[release],
    JSON.stringify({
      resourceType: 'Patient',
      active: false,
      name: [
        { family: 'a', given: ['a', 'b', 'a'], period: { start: '2020-01-01', end: '2021-01-01' } },
        { use: 'old', given: ['ab'] },
      ],
      telecom: [
        { system: 'phone', rank: 1 },
        { system: 'fax', rank: 2 },
      ],
      _gender: { extension: [{ url: 'a', valueString: 'b' }] },
      multipleBirthInteger: 2,
    }),
  );
  const paths = [
    'name',
    'name.given',
    'name.family',
    'given',
    'active',
    'gender',
    'telecom.rank',
    'multipleBirth',
    'photo',
    'name.period.start',
    'name.period.end',
    '$this',
    '%resource.active',
    'Patient.name',
  ];
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...paths, "'a'", "'b'", "''", '1', '2', 'true', 'false', '{}'),
      fc
        .tuple(
          tie('expression'),
          fc.constantFrom('and', 'or', 'xor', 'implies', '=', '!=', '<', '>=', 'in', 'contains', '|', '&', '+'),
          tie('expression'),
        )
        .map((parts) => `(${parts.join(' ')})`),
      fc
        .tuple(
          tie('expression'),
          fc.constantFrom(
            'exists()',
            'empty()',
            'not()',
            'count()',
            'first()',
            'last()',
            'tail()',
            'hasValue()',
            'isDistinct()',
            'distinct()',
            'length()',
            'is(integer)',
            'as(string)',
            'ofType(string)',
            'ofType(HumanName)',
            "startsWith('a')",
            "contains('b')",
            "matches('^a$')",
            "extension('a')",
          ),
        )
        .map(([left, call]) => `(${left}).${call}`),
      fc
        .tuple(tie('expression'), fc.constantFrom('where', 'all', 'exists', 'select'), tie('expression'))
        .map(([left, name, inner]) => `(${left}).${name}(${inner})`),
      fc.tuple(tie('expression'), tie('expression'), tie('expression')).map((parts) => `iif(${parts.join(', ')})`),
    ),
  }));
  let compared = 0;
  fc.assert(
    fc.property(expression, (text) => void (compared += compare(context, root, text))),
    { seed: 3, numRuns },
  );
  expect(compared).toBeGreaterThan(numRuns / 3);
});
