import { RULES } from '../../src/fhir/rules.js';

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

export const patient = (members) => ({ resourceType: 'Patient', ...members });
export const observation = (members) => ({
  resourceType: 'Observation',
  status: 'final',
  code: { text: 'x' },
  ...members,
});
export const bundle = (type, entry, members) => ({ resourceType: 'Bundle', type, entry, ...members });
export const urn = (digit) => `urn:uuid:00000000-0000-4000-8000-00000000000${digit}`;
