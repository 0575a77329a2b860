import {
  Digits,
  tooManyElements,
  tooManyEntries,
  unreadable,
  type Path,
  type ReadFault,
  type Reading,
  type ReadLimits,
  type Span,
} from './document.js';
import { quote, type JsonObject, type JsonValue } from './json-value.js';
import type { Rule } from './rules.js';
import type { PropertyShape, ResourceShapes, TypeShape } from './type-shape.js';
import { UnknownElements } from './unknown-elements.js';
import { xhtmlOf } from './xhtml.js';
import { FHIR_NAMESPACE, XMLNS_NAMESPACE } from './xml-text.js';
import { isElement, parseXml, type XmlElement } from './xml-tree.js';

const SCHEMA_INSTANCE_NAMESPACE = 'http://www.w3.org/2001/XMLSchema-instance';
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const MAX_FAULTS = 1000;
// However low the limit on elements is set: a narrative may have several attributes for each.
const LEAST_MAX_ATTRIBUTES = 1_000_000;
// Each is an error. They take so few bytes that a body could otherwise hold a million.
const MAX_EMPTY = 100_000;
const MAX_UNKNOWN = 100_000;

/** Where an element is. It is put into words only for a fault. */
interface Place {
  parent: Place | undefined;
  name: string;
  /** -1 when it is not in an array. */
  index: number;
  isResource: boolean;
}

/**
 * Reads FHIR XML into FHIR's JSON form. Only faults that JSON cannot show are reported here. Unknown elements, wrong
 * counts and malformed values are carried over as they are, for the validator to find, so that nothing is dropped.
 */
export function readXml(text: string, shapes: ResourceShapes, limits: ReadLimits): Reading {
  const { maxDepth, maxNames, maxElements = Infinity, maxEntries = Infinity } = limits;
  if (text.length > maxElements && countElements(text) > maxElements) return tooManyElements(text, maxElements);
  let entries = 0;
  // A shorter text cannot reach the limit, and need not pay for the count.
  const unknown = maxElements !== Infinity && text.length > MAX_UNKNOWN ? new UnknownElements(shapes) : undefined;
  let stop: { unknownAt: number } | { overfull: XmlElement } | undefined;
  const isLast = ({ name, start }: XmlElement, ancestors: readonly XmlElement[]): boolean => {
    unknown?.see(name, ancestors.length);
    const message = name === 'entry' ? messageAround(ancestors) : undefined;
    if ((unknown?.count ?? 0) > MAX_UNKNOWN) stop = { unknownAt: start };
    else if (message !== undefined && ++entries > maxEntries) stop = { overfull: message };
    return stop !== undefined;
  };
  const maxAttributes = Math.max(maxElements, LEAST_MAX_ATTRIBUTES);
  const maxEmpty = maxElements === Infinity ? Infinity : MAX_EMPTY;
  const tree = parseXml(text, { maxDepth, maxNames, maxAttributes, maxEmpty, isLast });
  if ('rule' in tree) return { text, faults: [tree] };
  if (tree.namespace !== FHIR_NAMESPACE) {
    const message = `The root element is not in FHIR's namespace; give it xmlns="${FHIR_NAMESPACE}"`;
    return unreadable(text, 'xml-namespace', message, tree.start);
  }
  if (stop === undefined) return convert(text, shapes, tree);
  if ('overfull' in stop)
    return { text, faults: [tooManyEntries(maxEntries)], beginning: convert(text, shapes, stop.overfull).document };
  const message = `More than ${MAX_UNKNOWN} elements are not FHIR's, or lie inside one that is not; check the FHIR version and the names`;
  return unreadable(text, 'too-large', message, stop.unknownAt);
}

/** The innermost element, if it is a Bundle at the root or in one of an operation's parameters. */
function messageAround(path: readonly XmlElement[]): XmlElement | undefined {
  const isAtTop = path.length === 1 || (path.length === 4 && path[0]?.name === 'Parameters');
  return isAtTop && path.at(-1)?.name === 'Bundle' ? path.at(-1) : undefined;
}

function convert(text: string, shapes: ResourceShapes, tree: XmlElement): Reading {
  const conversion = new Conversion(text, shapes);
  const root = conversion.resource(tree);
  const { digits, faults, foreignWrappers } = conversion;
  const spansOf = (paths: readonly Path[]): Span[] => {
    const groups = new Map<XmlElement, Map<string, XmlElement[]>>();
    return paths.map((path) => spanOf(tree, path, groups));
  };
  return { text, faults, document: { format: 'xml', text, root, digits, foreignWrappers, spansOf } };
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

  resource(source: XmlElement, wrapper?: Place): JsonObject {
    const place = { parent: wrapper, name: source.name, index: -1, isResource: true };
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
      if (property?.element.isAttribute ?? isJsonOnly(name, type))
        this.#fault('xml-content', children[0] ?? source, placeIn(place, name), 'is not an element in FHIR XML');
      else if (property?.type.kind === 'primitive' && property.type.name !== 'xhtml')
        this.#primitives(target, children, property, place);
      else {
        const many = property?.element.repeats === true || children.length > 1;
        const values = children.map((child, index) =>
          this.#value(child, property?.type, placeIn(place, name, many ? index : -1)),
        );
        define(target, property?.key ?? name, many ? values : values[0]);
      }
    }
    return target;
  }

  #value(source: XmlElement, type: TypeShape | undefined, place: Place): JsonValue {
    if (type?.name === 'xhtml') return xhtmlOf(source, this.text);
    if (type?.kind === 'resource') return this.#wrappedResource(source, place);
    const plain = type === undefined && source.attributes.length === 1 && !source.content.some(isElement);
    return (plain ? valueOf(source) : undefined) ?? this.#object(source, type, place);
  }

  #primitives(target: JsonObject, sources: XmlElement[], { key, type, element }: PropertyShape, parent: Place): void {
    const many = element.repeats || sources.length > 1;
    const values: JsonValue[] = [];
    let extras: JsonValue[] | undefined;
    for (const source of sources) {
      const index = values.length;
      const written = withoutPlus(valueOf(source), type);
      const value = written === undefined ? null : typedValue(written, type);
      if (typeof value === 'number' && written !== undefined && written !== String(value)) {
        this.digits.set(many ? values : target, many ? index : key, written);
      }
      values.push(value);
      if (value !== null && isOnlyValue(source)) continue;
      const extra = this.#object(source, type, placeIn(parent, key, many ? index : -1));
      if (value === null || Object.keys(extra).length > 0) (extras ??= sources.map(() => null))[index] = extra;
    }
    if (values.some((value) => value !== null)) target[key] = many ? values : values[0];
    if (extras !== undefined) target[`_${key}`] = many ? extras : extras[0];
  }

  #wrappedResource(wrapper: XmlElement, place: Place): JsonObject {
    const [inner, second] = wrapper.content.filter(isElement);
    if (second !== undefined || hasText(wrapper) || wrapper.attributes.some(({ uri }) => uri !== XMLNS_NAMESPACE)) {
      this.#fault('xml-content', wrapper, place, 'must hold one resource and nothing else');
    }
    const resource = inner === undefined ? {} : this.resource(inner, place);
    if (wrapper.namespace !== FHIR_NAMESPACE) this.foreignWrappers.set(resource, wrapper.namespace);
    return resource;
  }

  #checkMarkup(source: XmlElement, type: TypeShape | undefined, place: Place): void {
    if (this.faults.length === MAX_FAULTS) return;
    if (source.namespace !== FHIR_NAMESPACE) {
      const message = `is in the namespace ${quote(source.namespace)}; it belongs in ${FHIR_NAMESPACE}`;
      this.#fault('xml-namespace', source, place, message);
    }
    if (hasText(source)) {
      this.#fault('xml-content', source, place, 'has text inside it; FHIR puts values in value="…"');
    }
    if (type === undefined) return;
    for (const { name, uri } of source.attributes) {
      const known = name === 'value' ? type.kind === 'primitive' : type.properties.get(name)?.element.isAttribute;
      if (known === true || uri === XMLNS_NAMESPACE) continue;
      if (uri === SCHEMA_INSTANCE_NAMESPACE && name.endsWith(':schemaLocation')) continue;
      this.#fault('xml-content', source, place, `has no attribute ${quote(name)}; remove it`);
    }
    let latest: PropertyShape | undefined;
    for (const child of source.content) {
      if (!isElement(child)) continue;
      const property = type.properties.get(child.name);
      if (property === undefined) continue;
      if (latest === undefined || property.element.order >= latest.element.order) latest = property;
      else this.#fault('xml-order', child, placeIn(place, child.name), `is out of order; put it before ${latest.key}`);
    }
  }

  #fault(rule: Rule, source: XmlElement, place: Place, problem: string): void {
    if (this.faults.length === MAX_FAULTS) return;
    const [expression, element] = [expressionOf(place), elementOf(place)];
    this.faults.push({ rule, message: `${element} ${problem}`, offset: source.start, expression, element });
  }
}

function placeIn(parent: Place, name: string, index = -1): Place {
  return { parent, name, index, isResource: false };
}

function expressionOf({ parent, name, index, isResource }: Place): string {
  if (parent === undefined) return name;
  return isResource ? expressionOf(parent) : `${expressionOf(parent)}.${name}${index < 0 ? '' : `[${index}]`}`;
}

/** The path within the element's own resource, without indices. */
function elementOf({ parent, name, isResource }: Place): string {
  return parent === undefined || isResource ? name : `${elementOf(parent)}.${name}`;
}

function isJsonOnly(name: string, type: TypeShape | undefined): boolean {
  return name === 'resourceType' || (name.startsWith('_') && type?.properties.has(name.slice(1)) === true);
}

/** Whether a primitive that has a value has nothing else, and so nothing to check or to keep. */
function isOnlyValue({ attributes, content, namespace }: XmlElement): boolean {
  return attributes.length === 1 && content.length === 0 && namespace === FHIR_NAMESPACE;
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
