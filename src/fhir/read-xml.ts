import { Digits, tooManyElements, unreadable, type Path, type ReadFault, type Reading, type Span } from './document.js';
import { quote, type JsonObject, type JsonValue } from './json-value.js';
import type { Rule } from './rules.js';
import type { PropertyShape, ResourceShapes, TypeShape } from './type-shape.js';
import { xhtmlOf } from './xhtml.js';
import { FHIR_NAMESPACE, XMLNS_NAMESPACE } from './xml-text.js';
import { isElement, parseXml, type XmlElement } from './xml-tree.js';

const SCHEMA_INSTANCE_NAMESPACE = 'http://www.w3.org/2001/XMLSchema-instance';
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const MAX_FAULTS = 1000;

interface Place {
  expression: string;
  element: string;
}

/**
 * Reads FHIR XML into FHIR's JSON form. Only faults that JSON cannot show are reported here. Unknown elements, wrong
 * counts and malformed values are carried over as they are, for the validator to find, so that nothing is dropped.
 */
export function readXml(text: string, shapes: ResourceShapes, maxDepth: number, maxElements = Infinity): Reading {
  if (text.length > maxElements && countElements(text) > maxElements) return tooManyElements(text, maxElements);
  const tree = parseXml(text, maxDepth);
  if ('rule' in tree) return { text, faults: [tree] };
  if (tree.namespace !== FHIR_NAMESPACE) {
    const message = `The root element is not in FHIR's namespace; give it xmlns="${FHIR_NAMESPACE}"`;
    return unreadable(text, 'xml-namespace', message, tree.start);
  }
  const conversion = new Conversion(text, shapes);
  const root = conversion.resource(tree, tree.name);
  const spansOf = (paths: readonly Path[]): Span[] => {
    const groups = new Map<XmlElement, Map<string, XmlElement[]>>();
    return paths.map((path) => spanOf(tree, path, groups));
  };
  return {
    text,
    faults: conversion.faults,
    document: {
      format: 'xml',
      text,
      root,
      digits: conversion.digits,
      foreignWrappers: conversion.foreignWrappers,
      spansOf,
    },
  };
}

/** Start tags, give or take those in comments. Counting them costs a hundredth of parsing them. */
function countElements(text: string): number {
  let count = 0;
  for (let at = text.indexOf('<'); at !== -1; at = text.indexOf('<', at + 1)) if (text[at + 1] !== '/') count++;
  return count;
}

class Conversion {
  readonly digits = new Digits();
  readonly faults: ReadFault[] = [];
  readonly foreignWrappers = new Map<JsonObject, string>();

  constructor(
    private readonly text: string,
    private readonly shapes: ResourceShapes,
  ) {}

  resource(source: XmlElement, expression: string): JsonObject {
    const place = { expression, element: source.name };
    return this.#object(source, this.shapes.resource(source.name), place, { resourceType: source.name });
  }

  #object(source: XmlElement, type: TypeShape | undefined, place: Place, target: JsonObject = {}): JsonObject {
    this.#checkMarkup(source, type, place);
    for (const { name, value } of source.attributes) {
      const kept = type === undefined ? !name.startsWith('xmlns') : type.properties.get(name)?.element.isAttribute;
      if (kept === true) define(target, name, value);
    }
    if (source.content.length === 0) return target;
    for (const [name, children] of childrenByName(source)) {
      const property = type?.properties.get(name);
      const inner = { expression: `${place.expression}.${name}`, element: `${place.element}.${name}` };
      const isJsonOnly =
        name === 'resourceType' || (name.startsWith('_') && type?.properties.has(name.slice(1)) === true);
      if (property?.element.isAttribute ?? isJsonOnly) {
        this.#fault('xml-content', children[0] ?? source, inner, `${inner.element} is not an element in FHIR XML`);
        continue;
      }
      this.#property(target, name, children, property, inner);
    }
    return target;
  }

  #property(
    target: JsonObject,
    key: string,
    sources: XmlElement[],
    property: PropertyShape | undefined,
    at: Place,
  ): void {
    const many = property?.element.repeats === true || sources.length > 1;
    const type = property?.type;
    const values: JsonValue[] = [];
    const extras: JsonValue[] = [];
    sources.forEach((source, index) => {
      const place = many ? { ...at, expression: `${at.expression}[${index}]` } : at;
      if (type?.name === 'xhtml') values.push(xhtmlOf(source, this.text));
      else if (type?.kind === 'resource') values.push(this.#wrappedResource(source, place));
      else if (type?.kind === 'primitive') {
        const written = withoutPlus(valueOf(source), type);
        const value = written === undefined ? null : typedValue(written, type);
        if (typeof value === 'number' && written !== undefined && written !== String(value)) {
          this.digits.set(many ? values : target, many ? index : key, written);
        }
        const extra = this.#object(source, type, place);
        values.push(value);
        extras.push(value === null || Object.keys(extra).length > 0 ? extra : null);
      } else {
        const plain = type === undefined && source.attributes.length === 1 && !source.content.some(isElement);
        values.push((plain ? valueOf(source) : undefined) ?? this.#object(source, type, place));
      }
    });
    if (values.some((value) => value !== null)) define(target, key, many ? values : values[0]);
    if (extras.some((extra) => extra !== null)) define(target, `_${key}`, many ? extras : extras[0]);
  }

  #wrappedResource(wrapper: XmlElement, place: Place): JsonObject {
    const [inner, second] = wrapper.content.filter(isElement);
    if (second !== undefined || hasText(wrapper) || wrapper.attributes.some(({ uri }) => uri !== XMLNS_NAMESPACE)) {
      this.#fault('xml-content', wrapper, place, `${place.element} must hold one resource and nothing else`);
    }
    const resource = inner === undefined ? {} : this.resource(inner, place.expression);
    if (wrapper.namespace !== FHIR_NAMESPACE) this.foreignWrappers.set(resource, wrapper.namespace);
    return resource;
  }

  #checkMarkup(source: XmlElement, type: TypeShape | undefined, place: Place): void {
    if (source.namespace !== FHIR_NAMESPACE) {
      const message = `${place.element} is in the namespace ${quote(source.namespace)}; it belongs in ${FHIR_NAMESPACE}`;
      this.#fault('xml-namespace', source, place, message);
    }
    if (hasText(source)) {
      this.#fault('xml-content', source, place, `${place.element} has text inside it; FHIR puts values in value="…"`);
    }
    if (type === undefined) return;
    for (const { name, uri } of source.attributes) {
      const known = name === 'value' ? type.kind === 'primitive' : type.properties.get(name)?.element.isAttribute;
      if (known === true || uri === XMLNS_NAMESPACE) continue;
      if (uri === SCHEMA_INSTANCE_NAMESPACE && name.endsWith(':schemaLocation')) continue;
      this.#fault('xml-content', source, place, `${place.element} has no attribute ${quote(name)}; remove it`);
    }
    let latest: PropertyShape | undefined;
    for (const child of source.content) {
      if (!isElement(child)) continue;
      const property = type.properties.get(child.name);
      if (property === undefined) continue;
      if (latest === undefined || property.element.order >= latest.element.order) latest = property;
      else {
        const inner = { expression: `${place.expression}.${child.name}`, element: `${place.element}.${child.name}` };
        this.#fault('xml-order', child, inner, `${inner.element} is out of order; put it before ${latest.key}`);
      }
    }
  }

  #fault(rule: Rule, source: XmlElement, place: Place, message: string): void {
    if (this.faults.length < MAX_FAULTS) this.faults.push({ rule, message, offset: source.start, ...place });
  }
}

function valueOf(source: XmlElement): string | undefined {
  return source.attributes.find(({ name }) => name === 'value')?.value;
}

function hasText(source: XmlElement): boolean {
  return source.content.some((content) => typeof content === 'string' && content.trim() !== '');
}

/** R5 allows `+2` as an integer, which JSON can only write as `2`. */
function withoutPlus(written: string | undefined, type: TypeShape): string | undefined {
  const hasPlus = type.name === 'integer' && written?.startsWith('+') === true;
  return hasPlus && type.format?.(written) === undefined ? written.slice(1) : written;
}

function typedValue(written: string, type: TypeShape): JsonValue {
  if (type.json === 'boolean' && (written === 'true' || written === 'false')) return written === 'true';
  return type.json === 'number' && JSON_NUMBER.test(written) ? Number(written) : written;
}

/** Plain assignment would let an element named `__proto__` replace the prototype. */
function define(target: JsonObject, key: string, value: JsonValue | undefined): void {
  if (key === '__proto__') Object.defineProperty(target, key, { value, enumerable: true, writable: true });
  else target[key] = value;
}

function childrenByName(source: XmlElement): Map<string, XmlElement[]> {
  const groups = new Map<string, XmlElement[]>();
  for (const child of source.content) {
    if (!isElement(child)) continue;
    const group = groups.get(child.name);
    if (group === undefined) groups.set(child.name, [child]);
    else group.push(child);
  }
  return groups;
}

function spanOf(root: XmlElement, path: Path, groups: Map<XmlElement, Map<string, XmlElement[]>>): Span {
  let current = root;
  for (const [at, step] of path.entries()) {
    if (typeof step === 'number') continue;
    const children = groups.get(current) ?? childrenByName(current);
    groups.set(current, children);
    const index = path[at + 1];
    const child = children.get(step.replace(/^_/, ''))?.[typeof index === 'number' ? index : 0];
    if (child === undefined) break;
    // Only a resource's element is capitalised, and JSON has no step for it.
    const first = child.content.find(isElement);
    current = first !== undefined && /^[A-Z]/.test(first.name) ? first : child;
  }
  return { key: current.start, start: current.start, end: current.end };
}
