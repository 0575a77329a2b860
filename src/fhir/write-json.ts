import type { Digits } from './document.js';
import type { JsonObject, JsonValue } from './json-value.js';

/** Compact JSON in which each number has the digits that it was read with. */
export function writeJson(root: JsonObject, digits: Digits): string {
  if (digits.isEmpty) return JSON.stringify(root);
  const member = (container: JsonObject | JsonValue[], key: string | number, value: JsonValue | undefined): string =>
    typeof value === 'number' ? digits.of(container, key, value) : write(value ?? null);
  const write = (value: JsonValue): string => {
    if (typeof value !== 'object' || value === null) return JSON.stringify(value);
    if (Array.isArray(value)) return `[${value.map((item, index) => member(value, index, item)).join(',')}]`;
    const present = Object.entries(value).filter(([, item]) => item !== undefined);
    return `{${present.map(([key, item]) => `${JSON.stringify(key)}:${member(value, key, item)}`).join(',')}}`;
  };
  return write(root);
}
