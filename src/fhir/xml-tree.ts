import { SaxesParser, type SaxesAttributeNS } from 'saxes';
import type { ReadFault } from './document.js';

export interface XmlElement {
  name: string;
  namespace: string;
  prefix: string;
  attributes: SaxesAttributeNS[];
  /** Elements and text, in order. */
  content: (XmlElement | string)[];
  start: number;
  end: number;
}

/** Parses well-formed XML with namespaces. A DOCTYPE is refused, so no entity is ever expanded. */
export function parseXml(text: string, maxDepth: number): XmlElement | ReadFault {
  const parser = new SaxesParser({ xmlns: true, position: false });
  const top: XmlElement['content'] = [];
  const open: XmlElement[] = [];
  let fault: ReadFault = { rule: 'xml-syntax', message: 'This is not well-formed XML' };
  const stop = new Error('first error found');
  const refuse = (found: ReadFault): never => {
    fault = found;
    throw stop;
  };

  // A seventh handler would turn the parser into a V8 dictionary, at half the speed; so errors are caught instead.
  parser.on('doctype', () => {
    const message = 'FHIR XML must not have a DOCTYPE; remove it';
    refuse({ rule: 'xml-doctype', message, offset: text.indexOf('<!DOCTYPE') });
  });
  // Listing a tag's own table of attributes would cost more than parsing them. saxes adds their `uri` before `opentag`.
  const pending: SaxesAttributeNS[] = [];
  parser.on('attribute', (attribute) => void pending.push(attribute));
  parser.on('opentag', (tag) => {
    const start = text.lastIndexOf('<', parser.position - 1);
    if (open.length >= maxDepth) {
      refuse({ rule: 'too-deep', message: `The XML is nested more than ${maxDepth} levels deep`, offset: start });
    }
    const attributes = pending.splice(0);
    const element = { name: tag.local, namespace: tag.uri, prefix: tag.prefix, attributes, content: [], start, end: 0 };
    (open.at(-1)?.content ?? top).push(element);
    open.push(element);
  });
  parser.on('closetag', () => {
    const element = open.pop();
    if (element !== undefined) element.end = parser.position;
  });
  const addText = (content: string): void => void open.at(-1)?.content.push(content);
  parser.on('text', addText);
  parser.on('cdata', addText);

  try {
    parser.write(text).close();
  } catch (error) {
    if (error === stop) return fault;
    const { name, message } = error as Error;
    if (name !== 'Error') throw error;
    const cause = message.slice(0, 200).replace(/\.$/, '');
    return { ...fault, message: `${fault.message}: ${cause}`, offset: Math.max(0, parser.position - 1) };
  }
  return top.find(isElement) ?? fault;
}

export function isElement(content: XmlElement | string): content is XmlElement {
  return typeof content !== 'string';
}
