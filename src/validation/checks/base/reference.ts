import { isAbsoluteUri, parseRestfulUrl } from '../../../fhir/bundle-index.js';
import { listAt, quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { CORE_URL } from '../../../fhir/versions.js';
import { isA } from '../../compile/type-rules.js';
import { resourceOf, rootResourceOf, type ElementNode } from '../../instance/element-node.js';
import type { Target } from '../../instance/reference-resolver.js';
import { checkTargetType, typeOfTarget } from '../shared/reference-type.js';
import type { ValidationContext } from '../../context/validation-context.js';

const CONDITIONAL = /^[A-Z][A-Za-z]+\?(.*)$/s;
const SEARCH_TERM = /^[\w.:-]+=/;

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
  if (target?.node !== undefined && isResponseDetails(node)) checkResponseCode(context, node, target.node);
}

/** A canonical that starts with `#` names a contained resource, of a type that its element allows. */
export function checkLocalCanonical(context: ValidationContext, node: ElementNode, url: string): void {
  const target = context.references.resolve(node, url.replace(/\|.*/, '')).node;
  if (target === undefined) {
    context.report('canonical-contained', node, `is ${quote(url)}, which is not a contained resource`);
    return;
  }
  const allowed = [...(node.property?.allowed.targetTypes ?? [])];
  // The interfaces, such as CanonicalResource, are the base of no type.
  const isMet = (name: string): boolean => isA(target.type, name) || context.book.types.resource(name) === undefined;
  if (allowed.length === 0 || target.type.isAbstract || allowed.some(isMet)) return;
  context.report('canonical-contained', node, `names a ${target.type.name}; FHIR allows only ${allowed.join(', ')}`);
}

function isResponseDetails({ property, parent }: ElementNode): boolean {
  return property?.key === 'details' && parent?.type.path === 'MessageHeader.response';
}

function checkResponseCode(context: ValidationContext, { parent }: ElementNode, outcome: ElementNode): void {
  if (parent?.members?.code !== 'ok') return;
  const severities = listAt(outcome.members, 'issue').map((issue) => stringAt(issue, 'severity'));
  if (!severities.includes('error') && !severities.includes('fatal')) return;
  context.report('response-code', parent, 'is ok, but the details have an error; use transient-error or fatal-error', {
    child: 'code',
  });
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
  } else if (target.namesake !== undefined) {
    const message = `refers to ${quote(reference)} on its own server, but the entry with that type and id is from another server`;
    context.report(mustResolve(node) ? 'bundle-reference' : 'reference-loose', node, message);
  } else if (target.isInOuterBundle === true && mustResolve(node)) {
    context.report(
      'bundle-reference',
      node,
      `refers to ${quote(reference)}, which is only in the Bundle around its own`,
    );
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
  if (target.node === undefined && problem === undefined && !hasValidForm(context, reference)) {
    const message = `refers to ${quote(reference)}; write a resource type and id such as Patient/1, an absolute URL or #id`;
    context.report('reference-malformed', node, message);
  }
  return target;
}

function hasValidForm(context: ValidationContext, reference: string): boolean {
  if (reference.startsWith('#') || isAbsoluteUri(reference)) return true;
  const [address = ''] = reference.split('#', 1);
  const restful = parseRestfulUrl(address);
  const type = CONDITIONAL.test(address) ? address.split('?', 1)[0] : restful?.base === '' ? restful.type : undefined;
  return type !== undefined && !address.startsWith('/') && context.book.types.resource(type) !== undefined;
}

function formatProblem(reference: string): string | undefined {
  const query = CONDITIONAL.exec(reference)?.[1];
  if (query === undefined) return /\s/.test(reference) ? 'but a URL cannot have white space' : undefined;
  return query.split('&').every((term) => SEARCH_TERM.test(term)) ? undefined : 'whose search is not name=value pairs';
}

/** A document holds all that its Composition refers to, and a message holds its focus and its response's details. */
function mustResolve(node: ElementNode): boolean {
  const resource = rootResourceOf(node);
  const entry = resource.parent;
  const bundleType = stringAt(entry?.parent?.members, 'type');
  if (bundleType === 'message')
    return (
      entry?.index === 0 && ((node.parent === resource && node.property?.key === 'focus') || isResponseDetails(node))
    );
  return bundleType === 'document' && resource.type.name === 'Composition' && node.parent?.type.name !== 'Extension';
}
