// The compiled subset, and what follows from the children present, must give what the fhirpath library gives, wherever both give anything.
import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { readJson } from '../../../src/fhir/read-json.js';
import { DefinitionPack } from '../../../src/validation/definitions/definition-pack.js';
import { ElementNode, expressionOf, rootNode } from '../../../src/validation/instance/element-node.js';
import { IssueList } from '../../../src/validation/context/issue-list.js';
import { RuleBook } from '../../../src/validation/context/rule-book.js';
import { ValidationContext } from '../../../src/validation/context/validation-context.js';
import { fhirPathHostOf } from '../../../src/validation/checks/fhirpath-host.js';

const book = new RuleBook('4.0.1', new DefinitionPack('4.0.1'), []);

function open(text) {
  const { document } = readJson(text, 100);
  return {
    context: new ValidationContext(book, document, false, new IssueList({}), fhirPathHostOf),
    root: rootNode(document.root, book.types.resource(document.root.resourceType)),
  };
}

/** Whether the two could be compared. */
function compare(context, node, expression) {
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

test("on FHIR's own invariants, over HL7's examples", () => {
  const folder = new URL('../../../node_modules/hl7.fhir.r4.examples/', import.meta.url);
  const files = readdirSync(folder).filter(
    (name) =>
      /^[A-Z]\w+-.*\.json$/.test(name) && !/^(StructureDefinition|ValueSet|CodeSystem|SearchParameter)/.test(name),
  );
  let compared = 0;
  const visit = (context, node) => {
    for (const { expression } of [...node.type.invariants, ...(node.property?.element.invariants ?? [])])
      compared += compare(context, node, expression);
    for (const name of node.type.elements.keys())
      for (const child of context.children(node, name)) visit(context, child);
  };
  for (const text of files
    .map((name) => readFileSync(new URL(name, folder), 'utf8'))
    .filter(({ length }) => length < 10_000)) {
    const { context, root } = open(text);
    visit(context, root);
  }
  expect(compared).toBeGreaterThan(3000);
});

test('on generated expressions', () => {
  const { context, root } = open(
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
    { seed: 3, numRuns: 3000 },
  );
  expect(compared).toBeGreaterThan(1000);
});
