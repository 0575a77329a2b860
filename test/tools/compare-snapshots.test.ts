import { RuleBook } from '../../src/validation/context/rule-book.js';
import { DefinitionPack } from '../../src/validation/definitions/definition-pack.js';
import { differencesOf } from '../../tools/snapshots/differences.js';
import { KINDS } from '../../tools/snapshots/kinds.js';
import { CORE, profile } from '../support/validation.js';

const book = new RuleBook('4.0.1', new DefinitionPack('4.0.1'), []);

function unexplained(differential, published) {
  const { differential: snapshot } = profile('', 'Observation', { '': {}, ...published });
  const resource = profile('P', 'Observation', differential, { snapshot });
  const { differences } = differencesOf(book, book.profiles.of({ resource, origin: {} }), snapshot.element);
  return differences
    .filter((difference) => !KINDS.some(({ explains }) => explains(difference, resource)))
    .map(({ aspect, onlyIn }) => `${aspect} in ${onlyIn}`);
}

test.each([
  ['min', 'method', { min: 1 }],
  ['max', 'method', { max: '0' }],
  ['target', 'subject', { type: [{ code: 'Reference', targetProfile: [`${CORE}Patient`] }] }],
  ['value', 'method', { patternCodeableConcept: { text: 'x' } }],
  ['binding', 'method', { binding: { strength: 'required', valueSet: 'urn:vs' } }],
  ['slicing', 'note', { slicing: { ordered: true, rules: 'open' } }],
  ['invariant', 'method', { constraint: [{ key: 'ele-1', severity: 'error', human: 'Own', expression: 'text' }] }],
])('a difference in %s is found in either direction', (aspect, name, rule) => {
  const rows = { [name]: rule };
  expect(unexplained(rows, rows)).toEqual([]);
  expect(unexplained({}, rows)).toEqual([`${aspect} in snapshot`]);
  expect(unexplained(rows, { [name]: {} })).toEqual([`${aspect} in derived`]);
});

test('a type or a slice that only the snapshot has is found', () => {
  expect(unexplained({}, { 'value[x]': { type: [{ code: 'string' }] } })).toEqual(['type in snapshot']);
  expect(unexplained({}, { note: {}, 'note:first': {} })).toEqual(['element in snapshot']);
});
