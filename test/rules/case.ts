import { RULES } from '../../src/fhir/rules.js';
import { observation, patient } from '../support/validation.js';

/**
 * The cases of one rule: `rows` by name, each laid over the `shared` fields.
 *
 * For the validator, `input(bad)` must give that one issue, at the place `at`, and
 * `input(good)` must give none. Without `input`, `bad` and `good` are the inputs themselves. Optional fields:
 *
 * - `definitions` are loaded as a package. If the first is a profile of a resource, the input is held to it.
 * - `fhirVersion` is 4.0.1 unless it is given.
 * - `options` are passed to `validate`.
 * - `isStrictOnly` marks a check that is an error only in strict validation, whatever its rule's level.
 * - `besides` lists other rules that these inputs cannot avoid.
 */
export function cases(rule, shared, rows) {
  return Object.entries(rows).map(([when, row]) => ({ rule, when, ...shared, ...row }));
}

export function severityOf(rule, strict = false, isStrictOnly = false) {
  // Any other id is the key of an invariant.
  const [level] = RULES[rule] ?? ['error'];
  if (level !== 'strict' && !isStrictOnly) return level;
  return strict ? 'error' : 'warning';
}

export { observation, patient };
export const bundle = (type, entry, members) => ({ resourceType: 'Bundle', type, entry, ...members });
export const urn = (digit) => `urn:uuid:00000000-0000-4000-8000-00000000000${digit}`;
export const entries = (...resources) => resources.map((resource, at) => ({ fullUrl: urn(at), resource }));
export const clinic = (id) => ({ resourceType: 'Organization', id, name: 'Clinic' });
export const containing = (contained) => patient({ contained, managingOrganization: { reference: '#a' } });
export const xml = (type, content) => `<${type} xmlns="http://hl7.org/fhir">${content}</${type}>`;
/** An element that has only an id. */
export const NOTE = { id: 'n' };
export const person = patient({ id: 'p' });
export const message = (members) =>
  bundle(
    'message',
    entries(
      { resourceType: 'MessageHeader', eventUri: 'urn:event', source: { endpoint: 'urn:ward' }, ...members },
      person,
    ),
  );
