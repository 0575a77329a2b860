// Rules that the specification gives for Element.id in prose.
import { quote } from '../../../fhir/json-value.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { rootResourceOf, type ElementNode } from '../../instance/element-node.js';

export function checkElementId(context: ValidationContext, node: ElementNode, id: string): void {
  // Its id is a path with slice names, and has invariants of its own.
  if (node.type.name === 'ElementDefinition') return;
  if (/[ \t\r\n]/.test(id))
    context.report('element-id', node, `is ${quote(id)}; an id cannot have white space`, { child: 'id' });
  if (!context.references.claimId(scopeOf(node), node, id))
    context.report('element-id', node, `is ${quote(id)}, as is another id in the resource`, { child: 'id' });
}

/** A resource shares its ids with those that it contains, but a snapshot copies ids from element to element. */
function scopeOf(node: ElementNode): ElementNode {
  for (let at = node.parent; at !== undefined; at = at.parent) if (at.type.name === 'ElementDefinition') return at;
  return rootResourceOf(node);
}
