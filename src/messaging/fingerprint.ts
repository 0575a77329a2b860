import { createHash } from 'node:crypto';
import type { Digits, FhirDocument } from '../fhir/document.js';
import type { JsonObject, JsonValue } from '../fhir/json-value.js';

const IGNORED = ['id', '_id', 'timestamp', '_timestamp', 'meta'];

/**
 * A hash of what a message says, whatever its format, layout or key order, and leaving out what a sender renews on a
 * resend. Journals hold these, so the method must not change.
 */
export function fingerprintOf({ root, digits }: FhirDocument): string {
  const keys = Object.keys(root).filter((key) => !IGNORED.includes(key));
  return createHash('sha256')
    .update(members(root, keys, digits))
    .digest('base64url');
}

// Texts carry their length, which is cheaper than escaping them and as unambiguous.
function members(object: JsonObject, keys: string[], digits: Digits): string {
  let text = '{';
  for (const key of sorted(keys)) text += `${key.length}:${key}${member(object, key, object[key], digits)}`;
  return `${text}}`;
}

function member(
  container: JsonObject | JsonValue[],
  key: string | number,
  value: JsonValue | undefined,
  digits: Digits,
): string {
  if (typeof value === 'string') return `"${value.length}:${value}`;
  if (typeof value === 'number') return `#${digits.of(container, key, value)};`;
  if (typeof value !== 'object' || value === null) return `!${String(value)}`;
  if (!Array.isArray(value)) return members(value, Object.keys(value), digits);
  let text = '[';
  for (let index = 0; index < value.length; index++) text += member(value, index, value[index], digits);
  return `${text}]`;
}

/** An insertion sort: for the few keys that most objects have, Array.sort spends longer getting started. */
function sorted(keys: string[]): string[] {
  if (keys.length > 16) return keys.sort();
  for (let at = 1; at < keys.length; at++) {
    const key = keys[at] ?? '';
    let to = at;
    for (; to > 0 && (keys[to - 1] ?? '') > key; to--) keys[to] = keys[to - 1] ?? '';
    keys[to] = key;
  }
  return keys;
}
