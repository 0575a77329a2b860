// Checks an element against what a profile adds to its type.
import { listAt, stringAt } from '../../../fhir/json-value.js';
import { checkBindings, isMember } from '../shared/codes.js';
import { checkInvariants } from '../shared/invariants.js';
import { replaceBindings } from '../shared/replaceable-bindings.js';
import { checkTarget, checkVersioning } from './target.js';
import { checkSlices } from './slices.js';
import { checkValue } from './value.js';
import type { Canonical } from '../../definitions/definition-index.js';
import { expressionOf, occurrencesOf, presentBitsOf, type ElementNode } from '../../instance/element-node.js';
import type { AllowedType, Binding } from '../../compile/element-definition.js';
import { elementsOf, type ChildRules, type ProfileElement } from '../../compile/profile.js';
import { subjectOf, type Finding, type ValidationContext } from '../../context/validation-context.js';
import { isA, type ElementRules, type TypeRules } from '../../compile/type-rules.js';

// Each level is a reference followed in order to choose between profiles; real data needs a few.
const MAX_COLLECT_DEPTH = 40;

/** Holds a node to a profile. A resource is reported against each profile once, however many ways lead to it. */
export function requireProfile(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  const { members } = node;
  if (node.type.kind !== 'resource' || members === undefined) checkElement(context, node, element);
  else if (context.collectDepth > 0)
    for (const finding of tryProfile(context, node, element).slice(0, 10)) context.add(finding);
  else {
    const applied = context.applied.get(members) ?? new Set();
    if (!applied.has(element)) context.pending.push({ node, element });
    context.applied.set(members, applied.add(element));
  }
}

/** The errors that a profile would give. A resource met again on a cycle of references is taken to conform. */
export function tryProfile(context: ValidationContext, node: ElementNode, element: ProfileElement): readonly Finding[] {
  const check = (): Finding[] => context.collectErrors(() => checkElement(context, node, element));
  if (node.type.kind !== 'resource' || node.members === undefined) return check();
  const tried = context.tried.get(node.members) ?? new Map<ProfileElement, readonly Finding[]>();
  context.tried.set(node.members, tried);
  if (!tried.has(element) && context.collectDepth < MAX_COLLECT_DEPTH) tried.set(element, []).set(element, check());
  return tried.get(element) ?? [];
}

/** Holds a node to at least one of some profiles; a failure to meet any of several is reported at `at`. */
export function checkAnyProfile(
  context: ValidationContext,
  node: ElementNode,
  options: readonly ProfileElement[],
  at = node,
): void {
  const [first] = options;
  if (first === undefined) return;
  const find = (isExcusing: boolean): ProfileElement | undefined =>
    context.excusing(isExcusing, () => options.find((option) => tryProfile(context, node, option).length === 0));
  // A waiver counts only where no profile is met without it.
  const met = options.length === 1 ? first : (find(false) ?? (context.mayExcuse ? find(true) : undefined));
  if (met !== undefined) {
    requireProfile(context, node, met);
    return;
  }
  const failures = options.map((option) => tryProfile(context, node, option)[0]);
  const reasons = options.map(({ profile }, index) => `${profile.name} (${reasonOf(failures[index])})`);
  const message = `${at === node ? '' : 'refers to a resource that '}meets none of ${reasons.join(', ')}`;
  const isOtherType = failures.some((finding) => finding?.isOtherType === true);
  const report = (): void => context.report('profile-mismatch', at, message, { isOtherType });
  // The first reference to the resource speaks for all, unless its error is waived.
  const isShared =
    at !== node && context.collectDepth === 0 && context.excusing(true, () => context.collectErrors(report)).length > 0;
  const urls = options.map(({ profile }) => profile.url).sort();
  if (!isShared || context.isFirst(`${expressionOf(node)} ${urls.join(' ')}`)) report();
}

export function reasonOf(finding: Finding | undefined): string {
  return finding === undefined ? '' : `${subjectOf(finding)} ${finding.message}`.slice(0, 400);
}

export function checkTypeProfiles(context: ValidationContext, node: ElementNode, profiles: readonly Canonical[]): void {
  if (profiles.length === 0) return;
  // An extension's own definition is applied wherever the extension occurs.
  if (
    node.type.name === 'Extension' &&
    context.collectDepth === 0 &&
    profiles.some(({ url }) => url === node.members?.url)
  )
    return;
  const only =
    profiles.length === 1 && profiles[0] !== undefined ? context.book.profiles.element(profiles[0]) : undefined;
  if (only !== undefined) return requireProfile(context, node, only);
  const options = profiles.flatMap((profile) => context.book.profiles.element(profile) ?? []);
  // A profile that is not loaded was named at load, and might be the one that is met.
  if (options.length < profiles.length) return;
  const ofType = options.filter(({ type }) => type === undefined || isA(node.type, type.name));
  checkAnyProfile(context, node, ofType.length > 0 ? ofType : options);
}

export function allowedTypeOf(node: ElementNode, types: readonly AllowedType[]): AllowedType | undefined {
  const code = node.type.kind === 'resource' ? node.type.name : node.property?.allowed.code;
  const isChoice = node.property?.element.isChoice === true;
  return (
    types.find((type) => type.code === code) ??
    (isChoice ? undefined : types.find((type) => isA(node.type, type.code) || node.type.kind !== 'resource'))
  );
}

export function checkElement(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  checkOwnRules(context, node, element);
  if (element.parent !== undefined) return;
  for (const imposed of element.profile.imposed) {
    // Only resources are guarded against profiles that impose each other; the list is complete in any case.
    if (node.type.kind === 'resource' && node.members !== undefined) requireProfile(context, node, imposed);
    else checkOwnRules(context, node, imposed);
  }
}

function checkOwnRules(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  const { profile, types } = element;
  if (element.parent === undefined && !isA(node.type, profile.type)) {
    context.report(
      'profile-mismatch',
      node,
      `is a ${node.type.name}, but ${profile.name} is a profile of ${profile.type}`,
      { profile, isOtherType: true },
    );
    return;
  }
  if (types !== undefined) {
    const allowed = allowedTypeOf(node, types);
    if (allowed === undefined) {
      const codes = types.map(({ code }) => code).join(', ');
      context.report('choice-type', node, `has the type ${node.type.name}; ${profile.name} allows only ${codes}`, {
        profile,
      });
      return;
    }
    checkTypeProfiles(context, node, allowed.profiles);
    if (allowed.targets.length > 0 || allowed.aggregation !== undefined) checkTarget(context, node, allowed, profile);
    if (allowed.versioning !== undefined) checkVersioning(context, node, allowed, profile);
  }
  if (node.value === undefined) checkAlternatives(context, node, element);
  checkValue(context, node, element);
  if (element.valueSet !== undefined) replaceBindings(context, node, element.valueSet);
  if (element.bindings.length > 0) checkBindings(context, node, bindingsFor(context, node, element), profile);
  if (element.invariants.length > 0) checkInvariants(context, node, element.invariants, profile);
  const same =
    element.sameAs === undefined ? undefined : elementsOf(profile.root).find(({ id }) => id === element.sameAs);
  if (same !== undefined && same.sameAs === undefined) checkElement(context, node, same);
  if (element.children.size > 0) checkChildren(context, node, element);
}

/** Most rules of a profile are on children that are absent and may be, so those are passed over by their bits. */
function checkChildren(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  const present = presentBitsOf(node);
  for (const { rules, child, mayBeAbsent } of childRulesOf(element, node.type)) {
    if (!mayBeAbsent || (present & rules.bit) !== 0) checkChild(context, node, rules, child);
  }
}

function childRulesOf(element: ProfileElement, type: TypeRules): ChildRules[] {
  let all = element.childRules.get(type);
  if (all === undefined) {
    all = [...element.children].flatMap(([name, child]) => {
      const rules = type.elements.get(name);
      return rules === undefined ? [] : { rules, child, mayBeAbsent: child.min === 0 && child.slices.length === 0 };
    });
    element.childRules.set(type, all);
  }
  return all;
}

/** Leaves out a binding that needs only one repeat to meet it, unless none does. */
function bindingsFor(
  context: ValidationContext,
  node: ElementNode,
  { bindings, sliceName, max }: ProfileElement,
): Binding[] {
  const { parent, property } = node;
  if (parent === undefined || property === undefined || max === 1 || !bindings.some(({ isAny }) => isAny))
    return bindings;
  const repeats = context.children(parent, property.element.name);
  return bindings.filter(({ isAny, valueSet }) => {
    if (isAny !== true) return true;
    // The first repeat answers for all. It need not be a member of a slice, so there each member does.
    if (sliceName === undefined && repeats[0]?.value !== node.value) return false;
    const membership = context.book.terminology.valueSet(valueSet);
    const verdicts = repeats.map((repeat) => isMember(repeat, membership));
    return !verdicts.includes(true) && (!verdicts.includes(undefined) || isMember(node, membership) === undefined);
  });
}

function checkChild(
  context: ValidationContext,
  parent: ElementNode,
  rules: ElementRules,
  element: ProfileElement,
): void {
  const { min, max, profile } = element;
  const { name } = rules;
  const nodes = occurrencesOf(context.book.types, parent, rules);
  if (max === 0) {
    const message = `is not allowed by ${profile.name}; remove it`;
    // A resource would be named by its own type, and it is its place that is wrong.
    if (nodes[0]?.type.kind === 'resource') context.report('prohibited', parent, message, { profile, child: name });
    else for (const node of nodes) context.report('prohibited', node, message, { profile });
    return;
  }
  if (nodes.length < min || nodes.length > max) {
    const detail = { profile, child: element.id.endsWith('[x]') ? `${name}[x]` : name };
    const limit = nodes.length < min ? `needs at least ${min}` : `allows at most ${max}`;
    if (nodes.length === 0) context.report('required', parent, `is required by ${profile.name}; add it`, detail);
    else context.report('cardinality', parent, `occurs ${nodes.length} times; ${profile.name} ${limit}`, detail);
  }
  for (const node of nodes) checkElement(context, node, element);
  if (element.slices.length > 0 || element.slicing?.rules === 'closed') checkSlices(context, parent, nodes, element);
}

function checkAlternatives(
  context: ValidationContext,
  node: ElementNode,
  { valueAlternatives, profile }: ProfileElement,
): void {
  if (valueAlternatives === undefined) return;
  if (
    listAt(node.members, 'extension').some((extension) => valueAlternatives.includes(stringAt(extension, 'url') ?? ''))
  )
    return;
  const or = valueAlternatives.map((url) => ` or the extension ${url}`).join('');
  context.report('required', node, `needs a value${or}, by ${profile.name}`, { profile });
}
