import type { JsonObject, JsonValue } from './json-value.js';
import type { Rule } from './rules.js';

export type Format = 'json' | 'xml';

export const MEDIA_TYPES: Record<Format, string> = { json: 'application/fhir+json', xml: 'application/fhir+xml' };

export const DEFAULT_MAX_DEPTH = 100;

/** Several times as many names as FHIR has. Each new name costs V8 far more than one that it has seen. */
export const MAX_NAMES = 10_000;

/** What keeps hostile input from using up the stack, the heap or the time. */
export interface ReadLimits {
  maxDepth?: number;
  /** JSON values, or XML elements. By default there is no limit. */
  maxElements?: number;
  /** Different names of XML elements and attributes, or of keys in large JSON. By default there is no limit. */
  maxNames?: number;
  /** XML is read no further than this many entries of a Bundle, bare or in Parameters. By default there is no limit. */
  maxEntries?: number;
}

/** JSON keys and array indices from the root. */
export type Path = readonly (string | number)[];

export interface Span {
  /** Where a JSON member's key starts; otherwise the same as `start`. */
  key: number;
  start: number;
  end: number;
}

/** The written form of the numbers that JavaScript would print differently, such as `1.50`. */
export class Digits {
  readonly #byContainer = new Map<JsonObject | JsonValue[], Map<string | number, string>>();

  get isEmpty(): boolean {
    return this.#byContainer.size === 0;
  }

  set(container: JsonObject | JsonValue[], key: string | number, text: string): void {
    const texts = this.#byContainer.get(container) ?? new Map<string | number, string>();
    this.#byContainer.set(container, texts.set(key, text));
  }

  of(container: JsonObject | JsonValue[], key: string | number, value: number): string {
    return this.#byContainer.get(container)?.get(key) ?? String(value);
  }
}

/** A resource in FHIR's JSON form, whichever format it was read from. */
export interface FhirDocument {
  format: Format;
  text: string;
  root: JsonObject;
  digits: Digits;
  /** In XML, the resources whose enclosing element is not in FHIR's namespace, with the one that it is in. */
  foreignWrappers?: ReadonlyMap<JsonObject, string>;
  /** For each path, where in `text` its element is, or the nearest ancestor that exists. */
  spansOf(paths: readonly Path[]): Span[];
}

export interface ReadFault {
  rule: Rule;
  message: string;
  expression?: string;
  element?: string;
  offset?: number;
}

/** `document` is missing when the input could not be read at all. */
export interface Reading {
  document?: FhirDocument;
  /** In place of `document`, a Bundle up to its first entry past `maxEntries`. It tells whose message is refused. */
  beginning?: FhirDocument;
  text: string;
  faults: ReadFault[];
  /** The input, where that is exactly `text` in UTF-8 and need not be encoded again. */
  utf8?: Uint8Array;
}

export function unreadable(text: string, rule: Rule, message: string, offset?: number): Reading {
  return { text, faults: [{ rule, message, offset }] };
}

export function tooManyElements(text: string, limit: number): Reading {
  return unreadable(text, 'too-large', `The body has more than ${limit} elements; send it as several messages`);
}

export function tooManyNames(limit: number, offset: number): ReadFault {
  const message = `There are more than ${limit} different names, which is more than FHIR has; remove the unknown ones`;
  return { rule: 'too-large', message, offset };
}

export function tooManyEntries(limit: number): ReadFault {
  const message = `The Bundle has more than ${limit} entries; send it as several messages`;
  return { rule: 'too-large', message, expression: 'Bundle.entry' };
}
