import type { Digits } from '../../fhir/document.js';
import { isObject, type JsonObject, type JsonValue } from '../../fhir/json-value.js';
import type { ElementRules, Property, TypeRules, Types } from '../compile/type-rules.js';

/** One element of the resource under validation, with its type and its place. */
export class ElementNode {
  // Declared only, or each field of the thousands of nodes would be written twice.
  declare readonly parent: ElementNode | undefined;
  declare readonly property: Property | undefined;
  /** -1 when it is not in an array. */
  declare readonly index: number;
  declare readonly type: TypeRules;
  /** Missing for a primitive that has only extensions. */
  declare readonly value: JsonValue | undefined;
  /** Where its children are: the value itself, or for a primitive its `_field`. */
  declare readonly members: JsonObject | undefined;

  constructor(
    parent: ElementNode | undefined,
    property: Property | undefined,
    index: number,
    type: TypeRules,
    value: JsonValue | undefined,
    members: JsonObject | undefined,
  ) {
    this.parent = parent;
    this.property = property;
    this.index = index;
    this.type = type;
    this.value = value;
    this.members = members;
  }
}

const UNDERSCORE = 0x5f;
const NONE: readonly ElementNode[] = [];

export function rootNode(resource: JsonObject, type: TypeRules): ElementNode {
  return new ElementNode(undefined, undefined, -1, type, resource, resource);
}

export function makeNode(
  types: Types,
  parent: ElementNode,
  property: Property,
  index: number,
  value: JsonValue | undefined,
  extras?: JsonValue,
): ElementNode {
  const { type } = property;
  if (type.kind === 'primitive') {
    return new ElementNode(parent, property, index, type, value ?? undefined, isObject(extras) ? extras : undefined);
  }
  const members = isObject(value) ? value : undefined;
  const name = type.kind === 'resource' ? members?.resourceType : undefined;
  const actual = typeof name === 'string' ? types.resource(name) : undefined;
  return new ElementNode(parent, property, index, actual ?? type, value, members);
}

/** The occurrences of a child element, named without `[x]`. */
export function childrenOf(types: Types, parent: ElementNode, name: string): readonly ElementNode[] {
  return occurrencesOf(types, parent, parent.members && parent.type.elements.get(name));
}

export function occurrencesOf(
  types: Types,
  parent: ElementNode,
  element: ElementRules | undefined,
): readonly ElementNode[] {
  const { members } = parent;
  if (members === undefined || element === undefined) return NONE;
  const property = element.isChoice ? presentProperty(parent.type, element, members) : element.properties[0];
  if (property === undefined) return NONE;
  const value = members[property.key];
  const extras = property.type.kind === 'primitive' ? members[property.extrasKey] : undefined;
  if (!Array.isArray(value) && !Array.isArray(extras)) {
    return (value ?? extras ?? null) === null ? NONE : [makeNode(types, parent, property, -1, value, extras)];
  }
  const values = Array.isArray(value) ? value : [value];
  const allExtras = Array.isArray(extras) ? extras : [];
  const nodes: ElementNode[] = [];
  for (let index = 0; index < Math.max(values.length, allExtras.length); index++) {
    if ((values[index] ?? allExtras[index] ?? null) === null) continue;
    nodes.push(makeNode(types, parent, property, index, values[index], allExtras[index]));
  }
  return nodes;
}

/** One occurrence, without the cost of making nodes for the others. */
export function childAt(types: Types, parent: ElementNode, name: string, index = -1): ElementNode | undefined {
  const property = parent.type.properties.get(name);
  const values = parent.members?.[name];
  if (property === undefined || property.type.kind === 'primitive' || !Array.isArray(values)) {
    return childrenOf(types, parent, property?.element.name ?? name).find(
      (child) => child.index === index || index === -1,
    );
  }
  return values[index] === undefined ? undefined : makeNode(types, parent, property, index, values[index]);
}

/** Which of an element's JSON keys the object has, if any. */
export function presentProperty(type: TypeRules, element: ElementRules, members: JsonObject): Property | undefined {
  if (!element.isChoice) {
    const property = element.properties[0];
    if (property === undefined || members[property.key] !== undefined) return property;
    return property.type.kind === 'primitive' && members[property.extrasKey] !== undefined ? property : undefined;
  }
  // An object has fewer keys than `value[x]` has types.
  const initial = element.name.charCodeAt(0);
  for (const key in members) {
    const first = key.charCodeAt(0);
    if (first !== initial && first !== UNDERSCORE) continue;
    const property = type.properties.get(first === UNDERSCORE ? key.slice(1) : key);
    if (property?.element === element) return property;
  }
  return undefined;
}

/** The bits of the children that the node has a key for. */
export function presentBitsOf({ type, members }: ElementNode): number {
  let present = 0;
  for (const key in members) {
    const property = type.properties.get(key.charCodeAt(0) === UNDERSCORE ? key.slice(1) : key);
    if (property !== undefined) present |= property.element.bit;
  }
  return present;
}

/** The nearest resource that is or holds the node: FHIRPath's `%resource`. */
export function resourceOf(node: ElementNode): ElementNode {
  let current = node;
  while (current.type.kind !== 'resource' && current.parent !== undefined) current = current.parent;
  return current;
}

/** As `resourceOf`, but a contained resource gives its container: FHIRPath's `%rootResource`. */
export function rootResourceOf(node: ElementNode): ElementNode {
  const resource = resourceOf(node);
  return resource.property?.key === 'contained' && resource.parent !== undefined ? resource.parent : resource;
}

/** A primitive's value as it was written. */
export function writtenValue(node: ElementNode, digits: Digits): string | undefined {
  const { value, parent, property, index } = node;
  if (typeof value === 'object' || value === undefined) return undefined;
  if (typeof value !== 'number' || parent?.members === undefined || property === undefined) return String(value);
  const held = parent.members[property.key];
  return Array.isArray(held) ? digits.of(held, index, value) : digits.of(parent.members, property.key, value);
}

export function expressionOf({ parent, property, index, type }: ElementNode): string {
  if (parent === undefined || property === undefined) return type.name;
  const { name, isChoice } = property.element;
  return `${expressionOf(parent)}.${name}${index < 0 ? '' : `[${index}]`}${isChoice ? `.ofType(${type.name})` : ''}`;
}

/** The path within the node's own resource, without indices. */
export function elementPathOf({ parent, property, type }: ElementNode): string {
  if (parent === undefined || property === undefined || (type.kind === 'resource' && !type.isAbstract))
    return type.name;
  return `${elementPathOf(parent)}.${property.key}`;
}

export function jsonPathOf(node: ElementNode, intoMembers = false): (string | number)[] {
  const { parent, property, index, type, value } = node;
  if (parent === undefined || property === undefined) return [];
  const path = jsonPathOf(parent, true);
  path.push(type.kind === 'primitive' && (intoMembers || value === undefined) ? property.extrasKey : property.key);
  if (index >= 0) path.push(index);
  return path;
}
