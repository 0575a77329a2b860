import { decodeText, withoutMark } from './decode-text.js';
import { DEFAULT_MAX_DEPTH, MEDIA_TYPES, unreadable, type Format, type Reading, type ReadLimits } from './document.js';
import { readJson } from './read-json.js';
import { readXml } from './read-xml.js';
import type { ResourceShapes } from './type-shape.js';

/** What the transport says of the bytes. */
export interface Declared {
  charset?: string;
  format?: Format;
}

export interface ReadOptions extends Declared, ReadLimits {}

/** Reads bytes or text as FHIR JSON or XML, told apart by the first character. */
export function readDocument(input: Uint8Array | string, shapes: ResourceShapes, options: ReadOptions = {}): Reading {
  const decoded = typeof input === 'string' ? { text: withoutMark(input) } : decodeText(input, options.charset);
  if ('problem' in decoded) return unreadable('', 'encoding', decoded.problem);
  const { text } = decoded;
  const { maxDepth = DEFAULT_MAX_DEPTH, maxElements, maxNames } = options;
  const first = /\S/.exec(text)?.[0];
  const format = first === '<' ? 'xml' : first === '{' || first === '[' ? 'json' : undefined;
  if (format === undefined) return unreadable(text, 'not-fhir', whatItIs(text.trimStart()));
  if (format !== (options.format ?? format)) {
    const message = `The body is ${format.toUpperCase()} but is not declared so; send Content-Type: ${MEDIA_TYPES[format]}`;
    return unreadable(text, 'not-fhir', message);
  }
  const reading = format === 'json' ? readJson(text, maxDepth, maxElements, maxNames) : readXml(text, shapes, options);
  if ('isVerbatim' in decoded && typeof input !== 'string') reading.utf8 = input;
  return reading;
}

function whatItIs(text: string): string {
  if (text === '') return 'The input is empty; send a FHIR resource in JSON or XML';
  if (/^(MSH|FHS|BHS)\|/.test(text))
    return 'This is an HL7 v2 message, not FHIR; send it to a listener for HL7 v2, or use fhir-gateway convert';
  if (text.startsWith('"')) return 'This is a JSON string, not an object; the resource may have been encoded twice';
  return 'This is neither JSON nor XML; a FHIR resource starts with { or <';
}
