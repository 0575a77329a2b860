import { escapeAttribute, escapeText, XMLNS_NAMESPACE } from './xml-text.js';
import type { XmlElement } from './xml-tree.js';

/**
 * A narrative as the string that FHIR JSON holds. It is the sender's own text where that can stand alone; where it
 * leans on prefixes or on namespaces declared further out, it is written anew.
 */
export function xhtmlOf(div: XmlElement, text: string): string {
  const standsAlone = div.attributes.some(({ name }) => name === 'xmlns') && !usesPrefixes(div);
  return standsAlone ? text.slice(div.start, div.end).replace(/\r\n?/g, '\n') : write(div, '');
}

function usesPrefixes(element: XmlElement): boolean {
  return (
    element.prefix !== '' ||
    element.attributes.some(({ prefix }) => isDeclaredPrefix(prefix)) ||
    element.content.some((child) => typeof child !== 'string' && usesPrefixes(child))
  );
}

function isDeclaredPrefix(prefix: string): boolean {
  return prefix !== '' && prefix !== 'xml' && prefix !== 'xmlns';
}

function write(element: XmlElement, inherited: string): string {
  const attributes = new Map<string, string>();
  if (element.namespace !== inherited) attributes.set('xmlns', element.namespace);
  for (const { name, prefix, uri, value } of element.attributes) {
    if (isDeclaredPrefix(prefix)) attributes.set(`xmlns:${prefix}`, uri);
    if (uri !== XMLNS_NAMESPACE) attributes.set(name, value);
  }
  const open = element.name + [...attributes].map(([name, value]) => ` ${name}="${escapeAttribute(value)}"`).join('');
  const content = element.content.map((child) =>
    typeof child === 'string' ? escapeText(child) : write(child, element.namespace),
  );
  return content.length === 0 ? `<${open}/>` : `<${open}>${content.join('')}</${element.name}>`;
}
