import { decodeText, withoutMark } from './decode-text.js';
import { DEFAULT_MAX_DEPTH, unreadable, type Reading } from './document.js';
import { readJson } from './read-json.js';
import { readXml } from './read-xml.js';
import type { ResourceShapes } from './type-shape.js';

export interface ReadOptions {
  /** The encoding that the transport declares. */
  charset?: string;
  maxDepth?: number;
}

/** Reads bytes or text as FHIR JSON or XML, told apart by the first character. */
export function readDocument(input: Uint8Array | string, shapes: ResourceShapes, options: ReadOptions = {}): Reading {
  const decoded = typeof input === 'string' ? { text: withoutMark(input) } : decodeText(input, options.charset);
  if ('problem' in decoded) return unreadable('', 'encoding', decoded.problem);
  const { text } = decoded;
  const maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH;
  const first = /\S/.exec(text)?.[0];
  if (first === '{' || first === '[') return readJson(text, maxDepth);
  if (first === '<') return readXml(text, shapes, maxDepth);
  return unreadable(text, 'not-fhir', whatItIs(text.trimStart()));
}

function whatItIs(text: string): string {
  if (text === '') return 'The input is empty; send a FHIR resource in JSON or XML';
  if (/^(MSH|FHS|BHS)\|/.test(text))
    return 'This is an HL7 v2 message, not FHIR; convert it to a FHIR message Bundle first';
  if (text.startsWith('"')) return 'This is a JSON string, not an object; the resource may have been encoded twice';
  return 'This is neither JSON nor XML; a FHIR resource starts with { or <';
}
