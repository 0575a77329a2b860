import { readJson } from '../../../src/fhir/read-json.js';
import { fhirPathHostOf } from '../../../src/validation/checks/fhirpath-host.js';
import { IssueList } from '../../../src/validation/context/issue-list.js';
import { RuleBook } from '../../../src/validation/context/rule-book.js';
import { ValidationContext } from '../../../src/validation/context/validation-context.js';
import { DefinitionPack } from '../../../src/validation/definitions/definition-pack.js';
import { ElementNode, rootNode } from '../../../src/validation/instance/element-node.js';

const book = new RuleBook('4.0.1', new DefinitionPack('4.0.1'), []);
const EXTRAS = '{ "extension": [{ "url": "e", "valueString": "a" }] }';
const { document } = readJson(
  `{
    "resourceType": "Observation",
    "status": "final", "_status": ${EXTRAS},
    "code": { "text": "a", "_text": ${EXTRAS}, "coding": [{ "code": "final", "display": "a" }] },
    "issued": "2025-03-01T00:30:00+01:00", "_issued": ${EXTRAS},
    "effectiveDateTime": "2025-03-01T00:30:00+01:00",
    "valueQuantity": { "value": 12.50, "_value": ${EXTRAS}, "system": "http://unitsofmeasure.org", "code": "mg" },
    "extension": [{ "url": "d", "valueDecimal": 12.500 }, { "url": "i", "valueInteger": 7 }],
    "_language": ${EXTRAS}
  }`,
  100,
);
const { fhirPathHost } = new ValidationContext(book, document, false, new IssueList({}), fhirPathHostOf);
const root = rootNode(document.root, book.types.resource('Observation'));
const subject = { node: root, owner: root };
const valuesOf = (evaluation) => evaluation?.items.map((item) => (item instanceof ElementNode ? item.value : item));

test.each([
  ['status = code.coding.code', true],
  ['status != code.coding.code', false],
  ['code.text[0] ~ code.coding.display', true],
  ['status in code.coding.code', true],
  ['code.coding.code contains status', true],
  ['issued = effective', true],
  ["value.value = extension('d').value", true],
  ['(status | code.coding.code).count()', 1],
  ['(issued | effective).extension.url', 'e'],
  ['issued.union(effective).count()', 1],
  ['status.combine(code.coding.code).isDistinct()', false],
  ["value.value.combine(extension('d').value).distinct().count()", 1],
  ['status.subsetOf(code.coding.code) and effective.supersetOf(issued)', true],
  ['issued.intersect(effective).count() + status.intersect(code.coding.code).count()', 2],
  ['issued.exclude(effective).count() + status.exclude(code.coding.code).count()', 0],
  ['status.exclude(code.text)', 'final'],
  ['issued.exclude(@2020).count()', 1],
  ['value.value.toString()', '12.50'],
  ['value.toString()', "12.50 'mg'"],
  ["extension('d').value.toString()", '12.500'],
  ["extension('d').value.value.toString()", '12.500'],
  ["descendants().ofType(decimal).select(toString()).where($this = '12.50').count()", 1],
  ["value.value & ' mg'", '12.50 mg'],
  ["value.value.matches('^12[.]50$')", true],
  ['value.value.precision()', 2],
  ['issued.precision()', 14],
  ['value.value.lowBoundary()', 12.495],
  ["value.highBoundary() = 12.505 'mg'", true],
  ['status.value', 'final'],
  ['status.value.length()', 5],
  ['language.value.exists()', false],
  ["issued.value.toString().contains('.')", false],
  ["extension('i').value.value + -1", 6],
  ['effective.toDate() = @2025-03-01 and issued.convertsToDate()', true],
  ['effective.toDate() + 2 days > @2025-03-02', true],
  ['effective.toDate().toDateTime().exists()', true],
  [String.raw`status.replaceMatches('(?>f)(i)(?<rest>.*)', '$` + "{rest}$1')", 'nali'],
  [String.raw`'ä'.matches('^\u00e4$')`, true],
  ["defineVariable('s', status).select(%s = %`s` and $index = 0)", true],
])('%s gives %s', (expression, expected) => {
  expect(valuesOf(book.fhirPath.byLibrary(fhirPathHost, subject, expression))).toEqual([expected]);
  expect(valuesOf(book.fhirPath.bySubset(fhirPathHost, subject, expression)) ?? [expected]).toEqual([expected]);
});

test.each([
  ['status.exists() or foo()', 'it uses foo(), which is not available'],
  ['constructor()', 'it uses constructor(), which is not available'],
  ['status = %nope', 'it uses %nope, which is not available'],
  ['status = %`no-pe`', 'it uses %no-pe, which is not available'],
  [String.raw`status.matches('\\X')`, String.raw`the regular expression cannot be translated: \X is not supported`],
  ["status.matches('(?i)a') and conformsTo(%profile) and %`vs-a`.exists()", undefined],
])('the problem with %s is: %s', (expression, problem) => {
  expect(book.fhirPath.problemWith(expression)).toBe(problem);
});
