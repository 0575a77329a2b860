import { createHash } from 'node:crypto';
import type { Digits, FhirDocument } from '../../fhir/document.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, COLON, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from '../../fhir/json-text.js';
import type { JsonObject, JsonValue } from '../../fhir/json-value.js';

const IGNORED = ['id', '_id', 'timestamp', '_timestamp', 'meta'];
// Below half of Node's pool, from which such a buffer is cut at next to no cost.
const CHUNK_BYTES = 4000;
// Longer texts are left to Node's own encoder, which costs more to call and less for each character.
const SHORT_TEXT = 99;
const ROOM = 3 * SHORT_TEXT + 32;
const ZERO = 0x30;

/**
 * A hash of what a message says, whatever its format, layout or key order, and leaving out what a sender renews on a
 * resend. Journals hold these, so the method must not change.
 */
export function fingerprintOf({ root, digits }: FhirDocument): string {
  const writer = new CanonicalWriter(digits);
  writer.members(
    root,
    Object.keys(root).filter((key) => !IGNORED.includes(key)),
  );
  return writer.digest();
}

/** Feeds the hash UTF-8 bytes directly: joining strings first would cost more than parsing the message did. */
class CanonicalWriter {
  readonly #hash = createHash('sha256');
  readonly #chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  #at = 0;

  constructor(private readonly digits: Digits) {}

  members(object: JsonObject, keys: string[]): void {
    this.#byte(OPEN_OBJECT);
    for (const key of sorted(keys)) {
      this.#counted(key);
      this.#member(object, key, object[key]);
    }
    this.#byte(CLOSE_OBJECT);
  }

  digest(): string {
    this.#flush();
    return this.#hash.digest('base64url');
  }

  #member(container: JsonObject | JsonValue[], key: string | number, value: JsonValue | undefined): void {
    if (typeof value === 'string') {
      this.#byte(QUOTE);
      this.#counted(value);
    } else if (typeof value === 'number') this.#text(`#${this.digits.of(container, key, value)};`);
    else if (typeof value !== 'object' || value === null) this.#text(`!${String(value)}`);
    else if (!Array.isArray(value)) this.members(value, Object.keys(value));
    else {
      this.#byte(OPEN_ARRAY);
      for (let index = 0; index < value.length; index++) this.#member(value, index, value[index]);
      this.#byte(CLOSE_ARRAY);
    }
  }

  /** Texts carry their length, which is cheaper than escaping them and as unambiguous. */
  #counted(text: string): void {
    const { length } = text;
    if (length > SHORT_TEXT) this.#text(`${length}:`);
    else {
      if (length > 9) this.#byte(ZERO + Math.trunc(length / 10));
      this.#byte(ZERO + (length % 10));
      this.#byte(COLON);
    }
    this.#text(text);
  }

  #text(text: string): void {
    const { length } = text;
    if (length > SHORT_TEXT) {
      this.#flush();
      this.#hash.update(text);
      return;
    }
    if (this.#at > CHUNK_BYTES - ROOM) this.#flush();
    const chunk = this.#chunk;
    const start = this.#at;
    let bits = 0;
    for (let index = 0; index < length; index++) bits |= chunk[start + index] = text.charCodeAt(index);
    this.#at += bits < 0x80 ? length : chunk.write(text, start);
  }

  #byte(byte: number): void {
    if (this.#at === CHUNK_BYTES) this.#flush();
    this.#chunk[this.#at++] = byte;
  }

  #flush(): void {
    this.#hash.update(this.#chunk.subarray(0, this.#at));
    this.#at = 0;
  }
}

/** An insertion sort: for the few keys that most objects have, Array.sort spends longer getting started. */
function sorted(keys: string[]): string[] {
  if (keys.length > 16) return keys.sort();
  for (let at = 1; at < keys.length; at++) {
    const key = keys[at] ?? '';
    let to = at;
    for (; to > 0 && isAfter(keys[to - 1] ?? '', key); to--) keys[to] = keys[to - 1] ?? '';
    keys[to] = key;
  }
  return keys;
}

/** Most keys differ in their first letter, and comparing that needs no call. */
function isAfter(a: string, b: string): boolean {
  const difference = a.charCodeAt(0) - b.charCodeAt(0);
  return difference > 0 || (!(difference < 0) && a > b);
}
