import { parseRestfulUrl } from '../../../fhir/bundle-index.js';
import { quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { CORE_URL } from '../../../fhir/versions.js';
import { checkAnyProfile } from '../profile/element.js';
import type { Canonical } from '../../definitions/definition-index.js';
import { resourceOf, rootResourceOf, type ElementNode } from '../../instance/element-node.js';
import type { AllowedType } from '../../compile/element-definition.js';
import type { Profile } from '../../compile/profile.js';
import { resolveReference, type Target } from '../../instance/resolve-reference.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { isA, type TypeRules } from '../../compile/type-rules.js';

const CONDITIONAL = /^[A-Z][A-Za-z]+\?(.*)$/s;
const CORE_TYPE = /^http:\/\/hl7\.org\/fhir\/(?:\d\.\d\/)?StructureDefinition\/([A-Z][A-Za-z]+)(?:\||$)/;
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

/** A profile's rules for what a Reference or CodeableReference may point to. */
export function checkTarget(
  context: ValidationContext,
  holder: ElementNode,
  allowed: AllowedType,
  profile: Profile,
): void {
  const [node] = holder.type.name === 'CodeableReference' ? context.children(holder, 'reference') : [holder];
  if (node?.type.name !== 'Reference' || node.members === undefined) return;
  const reference = stringAt(node.members, 'reference');
  const target = reference === undefined ? undefined : resolveReference(context, node, reference);
  if (target !== undefined && allowed.aggregation !== undefined)
    checkAggregation(context, node, target, allowed.aggregation, profile);
  const candidates = checkTargetType(
    context,
    node,
    target,
    typeOfTarget(context, node.members, target),
    allowed,
    profile,
  );
  if (target?.node !== undefined)
    checkAnyProfile(
      context,
      target.node,
      candidates.map(({ root }) => root),
      node,
    );
}

function locate(context: ValidationContext, node: ElementNode, reference: string): Target {
  const target = resolveReference(context, node, reference);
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

function typeOfTarget(
  context: ValidationContext,
  members: JsonObject,
  target: Target | undefined,
): TypeRules | undefined {
  if (target?.node !== undefined) return target.node.type.isAbstract ? undefined : target.node.type;
  const { reference, type } = members;
  const named = typeof reference === 'string' ? parseRestfulUrl(reference)?.type : undefined;
  const { types } = context.book;
  return (
    (named === undefined ? undefined : types.resource(named)) ??
    (typeof type === 'string' ? types.resource(type) : undefined)
  );
}

/** Gives the target profiles of which the target must meet one. */
function checkTargetType(
  context: ValidationContext,
  node: ElementNode,
  target: Target | undefined,
  actual: TypeRules | undefined,
  { targets, targetTypes }: AllowedType,
  profile?: Profile,
): Profile[] {
  if (actual === undefined || targets.length === 0) return [];
  // Told from the URL, so that a reference never makes the validator compile the types that it does not use.
  for (let type: TypeRules | undefined = actual; type !== undefined; type = type.base)
    if (targetTypes?.has(type.name) === true) return [];
  const known = targets.flatMap((target) => context.book.profiles.get(target) ?? []);
  const candidates = known.filter(({ type }) => isA(actual, type));
  // A profile that is not loaded was named at load, and might be the one that is met.
  if (known.length < targets.length)
    return targets.some((other) => mayBeMetUnseen(context, other, actual)) ? [] : candidates;
  if (candidates.length === 0) {
    const names = [...new Set(known.map(({ type }) => type))].join(', ');
    // A URL only hints at the type of what it leads to.
    const rule =
      target?.node === undefined && node.members?.type === undefined ? 'reference-url-type' : 'reference-type';
    context.report(rule, node, `refers to a ${actual.name}; ${profile?.name ?? 'FHIR'} allows only ${names}`, {
      profile,
    });
  }
  return candidates;
}

/** Whether a target profile cannot be used, and yet may be a profile of the type. */
function mayBeMetUnseen({ book }: ValidationContext, target: Canonical, actual: TypeRules): boolean {
  if (book.profiles.get(target) !== undefined) return false;
  // A type of another release is told by its URL, and a profile of one by its definition.
  const type = book.definitions.find('StructureDefinition', target)?.resource.type ?? CORE_TYPE.exec(target.url)?.[1];
  return type === undefined || isA(actual, type);
}

function checkAggregation(
  context: ValidationContext,
  node: ElementNode,
  target: Target,
  modes: readonly string[],
  profile: Profile,
): void {
  const bundled = target.scope === 'bundle' && target.node !== undefined;
  const met = target.scope === 'contained' ? ['contained'] : bundled ? ['bundled', 'referenced'] : ['referenced'];
  // Outside a Bundle nothing can be bundled, so a resource on its own is not held to that.
  if (target.scope === 'outside') met.push('bundled');
  if (modes.length === 0 || modes.some((mode) => met.includes(mode))) return;
  context.report(
    'reference-aggregation',
    node,
    `must point to a resource that is ${modes.join(' or ')}, by ${profile.name}`,
    { profile },
  );
}
