// The one pass over a resource that checks it against FHIR's own types.
import { isObject, quote, type JsonObject, type JsonValue } from '../../../fhir/json-value.js';
import { RELEASE_NAMES } from '../../../fhir/versions.js';
import { checkBindings } from '../shared/codes.js';
import { checkDataType } from './data-type.js';
import { checkInvariants, openInvariants } from '../shared/invariants.js';
import { checkPrimitive, isPlainlyGood } from './primitive.js';
import { checkTypeProfiles } from '../profile/element.js';
import { checkResource } from './resource.js';
import { makeNode, presentProperty, type ElementNode } from '../../instance/element-node.js';
import type { Run } from '../../context/validation-context.js';
import { isA, SHARED_BIT, type Property, type TypeRules } from '../../compile/type-rules.js';

export function checkStructure(run: Run, node: ElementNode, members: JsonObject): void {
  const { type } = node;
  const present = checkMembers(run, node, members);
  if (type.kind === 'resource') checkResource(run, node, members);
  else checkDataType(run, node, members);
  if (type.invariants.length > 0) checkInvariants(run, node, openInvariants(run, type, present));
}

/** Gives the bits of the children that are present. */
function checkMembers(run: Run, node: ElementNode, members: JsonObject): number {
  const { type } = node;
  const { properties, required } = type;
  let hasContent = type.kind === 'resource' || (type.kind === 'primitive' && node.value !== undefined);
  let present = 0;
  for (const key in members) {
    const value = members[key] ?? null;
    if (key !== 'id') hasContent = true;
    const property = properties.get(key);
    if (property === undefined) {
      present |= checkOtherKey(run, node, members, key, value);
      continue;
    }
    const { element } = property;
    if (element.isChoice && (present & element.bit) !== 0) checkOneType(run, node, members, property);
    present |= element.bit;
    if (element.max === 1 && value !== null && !Array.isArray(value))
      checkItem(run, node, members, property, -1, value);
    else checkProperty(run, node, members, property, value);
  }
  if (!hasContent) {
    run.add({
      severity: 'error',
      rule: 'ele-1',
      node,
      message: 'is empty; give it a value or children, or leave it out',
    });
  }
  for (const element of required) {
    if ((present & element.bit & ~SHARED_BIT) !== 0 || presentProperty(type, element, members) !== undefined) continue;
    run.report('required', node, 'is required; add it', { child: element.name + (element.isChoice ? '[x]' : '') });
  }
  return present;
}

function checkOneType(run: Run, node: ElementNode, members: JsonObject, property: Property): void {
  const { element } = property;
  if (presentProperty(node.type, element, members) === property) return;
  run.report('choice-type', node, 'has more than one type; keep one', { child: `${element.name}[x]` });
}

function checkProperty(run: Run, parent: ElementNode, members: JsonObject, property: Property, value: JsonValue): void {
  checkShape(run, parent, property, property.key, value);
  if (!Array.isArray(value)) {
    if (value !== null) checkItem(run, parent, members, property, -1, value);
    return;
  }
  for (let index = 0; index < value.length; index++) {
    const item = value[index] ?? null;
    if (item !== null) checkItem(run, parent, members, property, index, item);
    else if (property.type.kind !== 'primitive' || !isObject(itemAt(members[property.extrasKey], index))) {
      run.report('json-shape', makeNode(run.book.types, parent, property, index, null), 'is null; leave it out');
    }
  }
}

function checkShape(run: Run, parent: ElementNode, { element }: Property, key: string, value: JsonValue): void {
  if (!Array.isArray(value)) {
    if (value === null) run.report('json-shape', parent, 'is null; leave it out', { child: key });
    else if (element.repeats) run.report('json-shape', parent, 'repeats, so it must be a JSON array', { child: key });
    else if (element.max === 0) run.report('prohibited', parent, 'is not allowed; remove it', { child: key });
  } else if (value.length === 0) {
    run.report('json-shape', parent, 'is an empty array; leave it out', { child: key });
  } else if (value.length > element.max) {
    run.report('cardinality', parent, `occurs ${value.length} times; at most ${element.max} is allowed`, {
      child: key,
    });
  } else if (!element.repeats) {
    run.report('json-shape', parent, 'does not repeat, so it must not be a JSON array', { child: key });
  } else if (value.length < element.min) {
    run.report('cardinality', parent, `occurs ${value.length} times; at least ${element.min} are needed`, {
      child: key,
    });
  }
}

function checkItem(
  run: Run,
  parent: ElementNode,
  members: JsonObject,
  property: Property,
  index: number,
  value: JsonValue,
): void {
  const { type, element, allowed, hasOwnRules } = property;
  let node: ElementNode;
  if (type.kind === 'primitive') {
    const isGood = isPlainlyGood(run, type, value);
    if (isGood && !hasOwnRules) return;
    // Only an invariant looks at a primitive's extensions from here.
    const extras = element.invariants.length > 0 ? itemAt(members[property.extrasKey], index) : undefined;
    node = makeNode(run.book.types, parent, property, index, value, extras);
    if (!isGood && !checkPrimitive(run, node)) return;
  } else {
    node = makeNode(run.book.types, parent, property, index, value);
    if (node.members === undefined) {
      run.report('json-shape', node, `must be a JSON object, not ${quote(value)}`);
      return;
    }
    if (type.kind === 'resource' && (node.type.isAbstract || !isA(node.type, type.name))) {
      run.report('unknown-resource', node, resourceTypeProblem(run.book.version, node.members));
      return;
    }
    checkStructure(run, node, node.members);
  }
  if (!hasOwnRules) return;
  checkBindings(run, node, element.bindings);
  if (element.invariants.length > 0) checkInvariants(run, node, element.invariants);
  if (allowed.profiles.length > 0) checkTypeProfiles(run, node, allowed.profiles);
}

export function resourceTypeProblem(version: keyof typeof RELEASE_NAMES, { resourceType }: JsonObject): string {
  if (resourceType === undefined) return 'has no resourceType; add it';
  return `has the resourceType ${quote(resourceType)}, which FHIR ${RELEASE_NAMES[version]} does not have here`;
}

/** A key that is no element's own: `resourceType`, a mistake, or a primitive's `_field`, whose element's bit it gives. */
function checkOtherKey(run: Run, node: ElementNode, members: JsonObject, key: string, value: JsonValue): number {
  const { type } = node;
  if (key === 'resourceType' && type.kind === 'resource') return 0;
  const property = key.startsWith('_') ? type.properties.get(key.slice(1)) : undefined;
  if (property?.type.kind === 'primitive' && !property.element.isAttribute && property.type.name !== 'xhtml') {
    if (property.element.isChoice) checkOneType(run, node, members, property);
    checkExtras(run, node, members, property, value);
    return property.element.bit;
  }
  reportUnknown(run, node, key);
  return 0;
}

function reportUnknown(run: Run, node: ElementNode, key: string): void {
  const { type } = node;
  const child = /^\w{1,64}$/.test(key) ? key : `\`${key.slice(0, 64).replace(/[^ -~]|[`\\]/g, '?')}\``;
  const choice = [...type.elements.values()].find(
    ({ isChoice, name }) => isChoice && key.startsWith(name) && /^([A-Z]|$)/.test(key.slice(name.length)),
  );
  if (choice === undefined) run.report('unknown-element', node, unknownElementMessage(run, type, key), { child });
  else {
    const keys = choice.properties.slice(0, 12).map((option) => option.key);
    run.report('choice-type', node, `is not a type of ${choice.name}[x]; use one such as ${keys.join(', ')}`, {
      child,
    });
  }
}

function unknownElementMessage(run: Run, type: TypeRules, key: string): string {
  const wanted = key.trim().toLowerCase();
  const near = [...type.properties.keys()].find((known) => known.toLowerCase() === wanted);
  const cure = near === undefined ? 'remove it' : `write ${near}`;
  return `is not an element of ${type.path} in FHIR ${RELEASE_NAMES[run.book.version]}; ${cure}`;
}

function checkExtras(run: Run, parent: ElementNode, members: JsonObject, property: Property, extras: JsonValue): void {
  const values = members[property.key];
  const child = property.extrasKey;
  checkShape(run, parent, property, child, extras);
  if (Array.isArray(values) && Array.isArray(extras) && extras.length > values.length) {
    run.report('json-shape', parent, `has more items than ${property.key}; pad that with null`, { child });
  }
  (Array.isArray(extras) ? extras : [extras]).forEach((extra, position) => {
    const index = Array.isArray(extras) ? position : -1;
    if (extra === null && (values !== undefined || index === -1)) return;
    const node = makeNode(run.book.types, parent, property, index, itemAt(values, index), extra);
    if (node.members === undefined)
      run.report('json-shape', parent, `must hold JSON objects, not ${quote(extra)}`, { child });
    else checkMembers(run, node, node.members);
    if (node.members === undefined || node.value !== undefined) return;
    checkBindings(run, node, property.element.bindings);
    checkInvariants(run, node, property.element.invariants);
  });
}

function itemAt(value: JsonValue | undefined, index: number): JsonValue | undefined {
  if (index === -1) return value;
  return Array.isArray(value) ? value[index] : undefined;
}
