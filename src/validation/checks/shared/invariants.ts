import type { ElementNode } from '../../instance/element-node.js';
import type { Invariant } from '../../compile/element-definition.js';
import type { Profile } from '../../compile/profile.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { correctionOf } from '../../fhirpath/corrections.js';
import { SHARED_BIT, type TypeRules } from '../../compile/type-rules.js';

const MAX_COMBINATIONS = 1000;

/** The type's invariants that are not already met by which of its children are present. */
export function openInvariants(context: ValidationContext, type: TypeRules, present: number): readonly Invariant[] {
  const known = type.openInvariants.get(present);
  if (known !== undefined) return known;
  if (type.openInvariants.size >= MAX_COMBINATIONS) return type.invariants;
  const has = (name: string): boolean | undefined => {
    const bit = type.elements.get(name)?.bit;
    if (bit === undefined) return undefined;
    return (present & bit) !== 0 && (bit !== SHARED_BIT || undefined);
  };
  const open = type.invariants.filter(({ expression, isCore }) => {
    const result = context.book.fhirPath.fromPresence(expression, has);
    return result !== 'true' && !(result === 'empty' && isCore);
  });
  type.openInvariants.set(present, open);
  return open;
}

/** `extension` is set for an extension's context invariants, which run on its host. */
export function checkInvariants(
  context: ValidationContext,
  node: ElementNode,
  invariants: readonly Invariant[],
  profile?: Profile,
  extension?: ElementNode,
): void {
  for (const invariant of invariants) {
    const { key, severity, human, isBestPractice, isCore } = invariant;
    // Advice such as "have a narrative" would be on every message, and PTMessageHeader forbids following it.
    if (isBestPractice && !context.strict) continue;
    const owner = invariant.isOnElement ? (node.parent ?? node) : node;
    const subject = { node, owner, extension, profile };
    const result = context.book.fhirPath.test(context.fhirPathHost, subject, invariant.expression);
    // Several of FHIR's own invariants give nothing when the element that they test is rightly absent.
    if (result === 'true' || result === 'unusable' || (result === 'empty' && isCore)) continue;
    if (result === 'false' || result === 'empty') {
      const lenient = context.strict ? undefined : correctionOf(invariant.expression)?.withoutStrict;
      const isTolerated =
        lenient !== undefined && context.book.fhirPath.test(context.fhirPathHost, subject, lenient) !== 'false';
      const level = isBestPractice || isTolerated || severity !== 'error' ? 'warning' : 'error';
      context.add({ severity: level, rule: key, node: extension ?? node, message: `breaks ${key}: ${human}`, profile });
    } else if (severity === 'error') {
      const cause =
        result === 'unknown'
          ? 'it needs a resource or a code that is not at hand'
          : 'it cannot be evaluated on this data';
      context.report('invariant-unchecked', node, `is not checked against ${key} (${human}): ${cause}`, { profile });
    }
  }
}
