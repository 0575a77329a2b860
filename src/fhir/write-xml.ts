import type { Digits } from './document.js';
import { isObject, stringAt, type JsonObject, type JsonValue } from './json-value.js';
import type { PropertyShape, ResourceShapes, TypeShape } from './type-shape.js';
import { escapeAttribute, escapeText, FHIR_NAMESPACE, XHTML_NAMESPACE } from './xml-text.js';
import { parseXml } from './xml-tree.js';

/** Writes a resource as FHIR XML. Elements that its type does not define have no place there, and are left out. */
export function writeXml(root: JsonObject, digits: Digits, shapes: ResourceShapes): string {
  return `<?xml version="1.0" encoding="UTF-8"?>${new XmlWriter(digits, shapes).resource(root, true)}`;
}

class XmlWriter {
  constructor(
    private readonly digits: Digits,
    private readonly shapes: ResourceShapes,
  ) {}

  resource(resource: JsonObject, isRoot: boolean): string {
    const type = this.shapes.resource(stringAt(resource, 'resourceType') ?? '');
    return type === undefined
      ? ''
      : this.#element(type.name, type, resource, isRoot ? ` xmlns="${FHIR_NAMESPACE}"` : '');
  }

  #element(name: string, type: TypeShape, object: JsonObject, lastAttribute = ''): string {
    let attributes = '';
    let content = '';
    for (const property of type.properties.values()) {
      if (!property.element.isAttribute) content += this.#property(object, property);
      else {
        const value = stringAt(object, property.key);
        if (value !== undefined) attributes += ` ${property.key}="${escapeAttribute(value)}"`;
      }
    }
    const open = name + attributes + lastAttribute;
    return content === '' ? `<${open}/>` : `<${open}>${content}</${name}>`;
  }

  #property(object: JsonObject, { key, type }: PropertyShape): string {
    const held = object[key];
    const values = listOf(held);
    const extras = type.kind === 'primitive' ? listOf(object[`_${key}`]) : [];
    let xml = '';
    for (let index = 0; index < Math.max(values.length, extras.length); index++) {
      const value = values[index];
      const extra = extras[index];
      if (type.name === 'xhtml') xml += typeof value === 'string' ? narrative(value) : '';
      else if (type.kind === 'primitive') {
        const [container, place] = Array.isArray(held) ? [held, index] : [object, key];
        const text = typeof value === 'number' ? this.digits.of(container, place, value) : value;
        const attribute =
          typeof text === 'object' || text === undefined ? '' : ` value="${escapeAttribute(String(text))}"`;
        xml += this.#element(key, type, isObject(extra) ? extra : {}, attribute);
      } else if (isObject(value)) {
        xml +=
          type.kind === 'resource'
            ? `<${key}>${this.resource(value, false)}</${key}>`
            : this.#element(key, type, value);
      }
    }
    return xml;
  }
}

function listOf(value: JsonValue | undefined): JsonValue[] {
  if (Array.isArray(value)) return value;
  return value === undefined ? [] : [value];
}

/** A narrative that is not one well-formed element could add elements to the resource, so it goes in as text. */
function narrative(xhtml: string): string {
  const div = parseXml(xhtml);
  return 'rule' in div || div.name !== 'div'
    ? `<div xmlns="${XHTML_NAMESPACE}">${escapeText(xhtml)}</div>`
    : xhtml.slice(div.start, div.end);
}
