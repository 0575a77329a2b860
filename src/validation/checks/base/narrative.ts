// https://hl7.org/fhir/R4B/narrative.html#rules
import { MAX_NAMES } from '../../../fhir/document.js';
import { isObject, quote, stringAt, type JsonObject, type JsonValue } from '../../../fhir/json-value.js';
import { XHTML_NAMESPACE, XMLNS_NAMESPACE } from '../../../fhir/xml-text.js';
import { parseXml, type XmlElement } from '../../../fhir/xml-tree.js';
import { rootResourceOf, type ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

const BLOCKS = words('div p h1 h2 h3 h4 h5 h6 ul ol dl pre blockquote table hr address');
const ELEMENTS =
  words(`${[...BLOCKS].join(' ')} a abbr acronym area b bdo big br caption cite code col colgroup dd dfn dt em
  i img kbd li map q samp small span strong sub sup tbody td tfoot th thead tr tt var`);
const ATTRIBUTES =
  words(`abbr accesskey align axis char charoff class colspan dir headers id idref lang rowspan scope span style
  tabindex title valign width xml:lang xml:space a.charset a.coords a.href a.hreflang a.name a.rel a.rev a.shape a.type
  area.alt area.coords area.href area.nohref area.shape blockquote.cite img.alt img.border img.height img.ismap
  img.longdesc img.src img.usemap map.name pre.space q.cite table.border table.cellpadding table.cellspacing
  table.frame table.rules table.summary td.nowrap`);
const ONLY_CHILDREN = new Map(
  Object.entries({
    ul: 'li',
    ol: 'li',
    dl: 'dt dd',
    table: 'caption col colgroup thead tfoot tbody tr',
    thead: 'tr',
    tbody: 'tr',
    tfoot: 'tr',
    tr: 'th td',
  }).map(([parent, children]) => [parent, words(children)]),
);

interface Survey {
  /** Breaches of txt-1. */
  forbidden: Set<string>;
  malformed: Set<string>;
  links: string[];
  hasContent: boolean;
}

export function checkNarrative(context: ValidationContext, narrative: ElementNode, members: JsonObject): void {
  const xhtml = stringAt(members, 'div');
  const [node] = context.children(narrative, 'div');
  if (xhtml === undefined || xhtml === '' || node === undefined) return;
  const div = parseXml(xhtml, { maxNames: MAX_NAMES });
  if ('rule' in div) {
    context.report('narrative-xhtml', node, `is not XHTML. ${div.message}`);
    return;
  }
  if (div.name !== 'div' || div.namespace !== XHTML_NAMESPACE) {
    context.report('narrative-xhtml', node, `must be one <div xmlns="${XHTML_NAMESPACE}"> element`);
    return;
  }
  const found: Survey = { forbidden: new Set(), malformed: new Set(), links: [], hasContent: false };
  survey(div, found, false);
  for (const what of found.forbidden) {
    context.add({
      severity: 'error',
      rule: 'txt-1',
      node,
      message: `has ${what}, which a narrative may not have; remove it`,
    });
  }
  for (const what of found.malformed) context.report('narrative-xhtml', node, `has ${what}`);
  if (!found.hasContent)
    context.add({
      severity: 'error',
      rule: 'txt-2',
      node,
      message: 'has no text or image; fill it or leave the narrative out',
    });
  for (const link of found.links) checkLink(context, node, link);
}

function survey(element: XmlElement, found: Survey, inParagraph: boolean): void {
  const { name, namespace, attributes, content } = element;
  if (namespace !== XHTML_NAMESPACE) found.malformed.add(`the element ${quote(name)} outside the XHTML namespace`);
  else if (!ELEMENTS.has(name)) found.forbidden.add(`the element ${quote(name)}`);
  else if (inParagraph && BLOCKS.has(name)) found.malformed.add(`<${name}> inside a paragraph`);
  if (name === 'img') found.hasContent = true;
  for (const attribute of attributes) {
    if (attribute.uri === XMLNS_NAMESPACE) continue;
    if (!ATTRIBUTES.has(attribute.name) && !ATTRIBUTES.has(`${name}.${attribute.name}`)) {
      found.forbidden.add(`the attribute ${quote(attribute.name)} on ${quote(name)}`);
    } else if (attribute.name === 'href' || attribute.name === 'src') {
      if (/^(java|vb)script:/i.test(attribute.value.replace(/\s/g, ''))) found.forbidden.add('a script in a link');
      else found.links.push(attribute.value);
    }
  }
  const only = ONLY_CHILDREN.get(name);
  for (const child of content) {
    if (typeof child === 'string') found.hasContent ||= /[^ \t\r\n]/.test(child);
    else {
      if (only?.has(child.name) === false) found.malformed.add(`${quote(child.name)} directly inside <${name}>`);
      survey(child, found, inParagraph || name === 'p');
    }
  }
}

function checkLink(context: ValidationContext, node: ElementNode, link: string): void {
  if (!link.startsWith('#')) {
    if (link.startsWith('data:') || !/^$|^urn:|[\s<>"{}\\^`]/.test(link)) return;
    context.report('narrative-link', node, `has the link ${quote(link)}, which a browser cannot follow`);
    return;
  }
  // A Bundle's narratives are shown together, so a link may lead into another entry.
  const resource = rootResourceOf(node);
  const scope = (resource.parent?.parent?.type.name === 'Bundle' ? resource.parent.parent : resource).members ?? {};
  const anchors = context.anchors.get(scope) ?? anchorsIn(scope, new Set());
  context.anchors.set(scope, anchors);
  if (link !== '#' && !anchors.has(link.slice(1)))
    context.report('narrative-link', node, `has the link ${quote(link)}, which leads nowhere`);
}

function anchorsIn(value: JsonValue | undefined, found: Set<string>): Set<string> {
  if (Array.isArray(value)) for (const item of value) anchorsIn(item, found);
  if (!isObject(value)) return found;
  for (const [key, child] of Object.entries(value)) {
    if (typeof child !== 'string') anchorsIn(child, found);
    else if (key === 'id') found.add(child);
    else if (key === 'div')
      for (const [, id = ''] of child.matchAll(/\s(?:id|name)\s?=\s?["']([^"']{1,500})/g)) found.add(id);
  }
  return found;
}
