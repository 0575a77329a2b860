import { SaxesParser, type SaxesAttributeNS } from 'saxes';
import { DEFAULT_MAX_DEPTH, tooManyNames, type ReadFault, type ReadLimits } from './document.js';
import { XHTML_NAMESPACE } from './xml-text.js';

export interface XmlElement {
  name: string;
  namespace: string;
  prefix: string;
  attributes: readonly SaxesAttributeNS[];
  /** Elements and text, in order. */
  content: readonly (XmlElement | string)[];
  start: number;
  end: number;
}

export interface XmlLimits extends Pick<ReadLimits, 'maxDepth' | 'maxNames'> {
  maxAttributes?: number;
  /** Elements with neither an attribute nor a child element. Those of XHTML do not count. */
  maxEmpty?: number;
  /** Asked for each element, with its ancestors from the root down. If it is the last, the tree so far is given. */
  isLast?: (element: XmlElement, ancestors: readonly XmlElement[]) => boolean;
}

// Shared, as most elements lack attributes or content, and a body may have a million elements.
const NONE: readonly never[] = [];

/** Parses well-formed XML with namespaces. A DOCTYPE is refused, so no entity is ever expanded. */
export function parseXml(text: string, limits: XmlLimits = {}): XmlElement | ReadFault {
  const {
    maxDepth = DEFAULT_MAX_DEPTH,
    maxNames = Infinity,
    maxAttributes = Infinity,
    maxEmpty = Infinity,
    isLast,
  } = limits;
  const parser = newParser();
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  const tagStart = (): number => text.lastIndexOf('<', parser.position - 1);
  const names = new Map<string, string>();
  /** Counts the different names, and gives the one copy of each. */
  const shared = (name: string): string => {
    const known = names.get(name);
    if (known !== undefined) return known;
    if (names.set(name, name).size > maxNames) throw new Stop(tooManyNames(maxNames, tagStart()));
    return name;
  };
  const append = (child: XmlElement | string): void => {
    const parent = open[open.length - 1];
    if (parent?.content === NONE) parent.content = [child];
    else (parent?.content as (XmlElement | string)[] | undefined)?.push(child);
  };

  parser.on('doctype', () => {
    const message = 'FHIR XML must not have a DOCTYPE; remove it';
    throw new Stop({ rule: 'xml-doctype', message, offset: text.indexOf('<!DOCTYPE') });
  });
  // Listing a tag's own table of attributes would cost more than parsing them. saxes adds their `uri` before `opentag`.
  let pending: SaxesAttributeNS[] | undefined;
  let attributeCount = 0;
  parser.on('attribute', (attribute) => {
    if (++attributeCount > maxAttributes) {
      const message = `The body has more than ${maxAttributes} attributes; send it as several messages`;
      throw new Stop({ rule: 'too-large', message });
    }
    attribute.name = attribute.name === 'value' ? 'value' : shared(attribute.name);
    if (pending === undefined) pending = [attribute];
    else pending.push(attribute);
  });
  parser.on('opentag', (tag) => {
    const start = tagStart();
    if (open.length >= maxDepth) {
      throw new Stop({
        rule: 'too-deep',
        message: `The XML is nested more than ${maxDepth} levels deep`,
        offset: start,
      });
    }
    const { local, uri: namespace, prefix } = tag;
    // saxes looks for a namespace in every ancestor in turn. This ends the search near by, however deep the tag is.
    if (open.length % 8 === 7 && !tag.isSelfClosing) tag.ns[prefix] = namespace;
    const element = {
      name: shared(local),
      namespace,
      prefix,
      attributes: pending ?? NONE,
      content: NONE,
      start,
      end: 0,
    };
    pending = undefined;
    root ??= element;
    append(element);
    if (isLast?.(element, open) === true) throw new Stop(root);
    open.push(element);
  });
  let emptyCount = 0;
  parser.on('closetag', () => {
    const element = open.pop();
    if (element === undefined) return;
    element.end = parser.position;
    if (isEmpty(element) && ++emptyCount > maxEmpty) {
      const message = `More than ${maxEmpty} elements have no value="…" and no children; fill them or leave them out`;
      throw new Stop({ rule: 'too-large', message, offset: element.start });
    }
  });
  parser.on('text', append);
  parser.on('cdata', append);

  const fault: ReadFault = { rule: 'xml-syntax', message: 'This is not well-formed XML' };
  try {
    parser.write(text).close();
  } catch (error) {
    if (error instanceof Stop) return error.result;
    const { name, message } = error as Error;
    if (name !== 'Error') throw error;
    const cause = message.slice(0, 200).replace(/\.$/, '');
    return { ...fault, message: `${fault.message}: ${cause}`, offset: Math.max(0, parser.position - 1) };
  }
  return root ?? fault;
}

/**
 * `on` adds a field by a computed name, for which V8 may turn the parser into a dictionary, at under half the speed. It
 * does so for good if collections come between the first few parsers. Fields that are added by name are safe from that.
 */
function newParser(): SaxesParser<{ xmlns: true; position: false }> {
  const parser = new SaxesParser({ xmlns: true, position: false } as const);
  const fields = parser as unknown as Record<string, undefined>;
  fields.doctypeHandler = fields.attributeHandler = fields.openTagHandler = undefined;
  fields.closeTagHandler = fields.textHandler = fields.cdataHandler = undefined;
  return parser;
}

function isEmpty({ attributes, content, namespace }: XmlElement): boolean {
  return attributes === NONE && !content.some(isElement) && namespace !== XHTML_NAMESPACE;
}

/** saxes can be stopped only by an exception. */
class Stop extends Error {
  constructor(readonly result: XmlElement | ReadFault) {
    super('The parser was stopped');
  }
}

export function isElement(content: XmlElement | string): content is XmlElement {
  return typeof content !== 'string';
}
