import { quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { CORE_URL } from '../../../fhir/versions.js';
import { resourceOf, rootResourceOf, type ElementNode } from '../../instance/element-node.js';
import type { Target } from '../../instance/reference-resolver.js';
import { checkTargetType, typeOfTarget } from '../shared/reference-type.js';
import type { ValidationContext } from '../../context/validation-context.js';

const CONDITIONAL = /^[A-Z][A-Za-z]+\?(.*)$/s;
const SEARCH_TERM = /^[\w.:-]+=[^=]*$/;

/** FHIR's own rules for a Reference. */
export function checkReference(context: ValidationContext, node: ElementNode, members: JsonObject): void {
  const reference = stringAt(members, 'reference');
  const target = reference === undefined || reference === '' ? undefined : locate(context, node, reference);
  const actual = typeOfTarget(context, members, target);
  const declared = stringAt(members, 'type')?.replace(CORE_URL, '');
  if (declared !== undefined && actual !== undefined && actual.name !== declared) {
    context.report('reference-type', node, `has the type ${quote(declared)} but refers to a ${actual.name}`);
  }
  const allowed = (node.parent?.type.name === 'CodeableReference' ? node.parent : node).property?.allowed;
  if (allowed !== undefined) checkTargetType(context, node, target, actual, allowed);
}

function locate(context: ValidationContext, node: ElementNode, reference: string): Target {
  const target = context.references.resolve(node, reference);
  const problem = target.node === undefined ? formatProblem(reference) : undefined;
  if (problem !== undefined) context.report('reference-format', node, `refers to ${quote(reference)}, ${problem}`);
  else if (target.isAmbiguous === true) {
    context.report('reference-ambiguous', node, `refers to ${quote(reference)}, which matches more than one entry`);
  } else if (target.scope === 'contained' && target.node === undefined) {
    context.add({
      severity: 'error',
      rule: 'ref-1',
      node,
      message: `refers to ${quote(reference)}, which is not a contained resource`,
    });
  } else if (target.isLoose === true) {
    const message = `refers to ${quote(reference)}, which matches an entry only by type and id; use the entry's fullUrl`;
    context.report(mustResolve(node) ? 'bundle-reference' : 'reference-loose', node, message);
  } else if (target.scope === 'bundle' && target.node === undefined) {
    const message = `refers to ${quote(reference)}, which is not in the Bundle`;
    if (mustResolve(node)) context.report('bundle-reference', node, message);
    else if (reference.startsWith('urn:') || resourceOf(node).type.name === 'MessageHeader') {
      context.report('reference-unresolved', node, message);
    }
  }
  return target;
}

function formatProblem(reference: string): string | undefined {
  const query = CONDITIONAL.exec(reference)?.[1];
  if (query === undefined) return /\s/.test(reference) ? 'but a URL cannot have white space' : undefined;
  return query.split('&').every((term) => SEARCH_TERM.test(term)) ? undefined : 'whose search is not name=value pairs';
}

/** A document holds all that its Composition refers to, and a message holds its focus. */
function mustResolve(node: ElementNode): boolean {
  const resource = rootResourceOf(node);
  const entry = resource.parent;
  const bundleType = stringAt(entry?.parent?.members, 'type');
  if (bundleType === 'message') return entry?.index === 0 && node.parent === resource && node.property?.key === 'focus';
  return bundleType === 'document' && resource.type.name === 'Composition' && node.parent?.type.name !== 'Extension';
}
