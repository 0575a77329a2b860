export const FHIR_NAMESPACE = 'http://hl7.org/fhir';
export const XHTML_NAMESPACE = 'http://www.w3.org/1999/xhtml';
export const XMLNS_NAMESPACE = 'http://www.w3.org/2000/xmlns/';

const ENTITIES: Partial<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};

// XML 1.0 has no way to write the other control characters, so they become U+FFFD.
const UNSAFE_IN_ATTRIBUTE = /[&<>"]|[^\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;
const UNSAFE_IN_TEXT = /[&<>]|[^\t\n\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

const entity = (char: string): string => ENTITIES[char] ?? '\uFFFD';

export function escapeAttribute(text: string): string {
  return text.replace(UNSAFE_IN_ATTRIBUTE, entity);
}

export function escapeText(text: string): string {
  return text.replace(UNSAFE_IN_TEXT, entity);
}
