import { isMember } from '../shared/codes.js';
import type { ProfileElement } from '../../compile/profile.js';
import { isA } from '../../compile/type-rules.js';
import type { ValidationContext } from '../../context/validation-context.js';
import type { ElementNode } from '../../instance/element-node.js';
import { allOf } from '../../terminology/terminology.js';

// Profiles may name each other as the profiles of their types.
const MAX_HOPS = 8;

/** Whether a profile holds the node to a required binding that cannot be checked offline, or to a missing profile. */
export function hasUncheckedRule(
  context: ValidationContext,
  node: ElementNode,
  element: ProfileElement,
  hops = 0,
): boolean {
  const { book } = context;
  const isUnchecked = element.bindings.some(
    ({ strength, valueSet }) =>
      strength === 'required' && isMember(node, book.terminology.valueSet(valueSet)) === undefined,
  );
  if (isUnchecked) return true;
  const profiles = hops < MAX_HOPS ? (element.types?.find(({ code }) => isA(node.type, code))?.profiles ?? []) : [];
  const isInType = profiles.some((canonical) => {
    const root = book.profiles.element(canonical);
    return root === undefined || hasUncheckedRule(context, node, root, hops + 1);
  });
  return (
    isInType ||
    [...element.children].some(([name, child]) =>
      context
        .children(node, name)
        .some((part) => hasUncheckedRule(context, part, child, hops) || isInSlice(context, part, child, hops)),
    )
  );
}

function isInSlice(context: ValidationContext, node: ElementNode, sliced: ProfileElement, hops: number): boolean {
  // Trying the profile has made the plan of each slicing that it met.
  return (context.book.slicePlans.get(sliced)?.slices ?? []).some(({ slice, criteria }) => {
    const verdict = allOf(criteria, ({ test }) => test(context, node));
    return verdict === undefined || (verdict && hasUncheckedRule(context, node, slice, hops));
  });
}
