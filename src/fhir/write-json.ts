import type { Digits } from './document.js';
import type { JsonObject, JsonValue } from './json-value.js';

/** JSON in which each number has the digits that it was read with. It is compact, unless `indent` gives a number of spaces. */
export function writeJson(root: JsonObject, digits: Digits, indent = 0): string {
  if (digits.isEmpty) return JSON.stringify(root, null, indent);
  const [step, colon] = [' '.repeat(indent), indent === 0 ? ':' : ': '];
  const write = (value: JsonValue, margin: string): string => {
    if (typeof value !== 'object' || value === null) return JSON.stringify(value);
    const inner = margin + step;
    const member = (key: string | number, item: JsonValue | undefined): string =>
      typeof item === 'number' ? digits.of(value, key, item) : write(item ?? null, inner);
    const members = Array.isArray(value)
      ? value.map((item, index) => member(index, item))
      : Object.entries(value)
          .filter(([, item]) => item !== undefined)
          .map(([key, item]) => JSON.stringify(key) + colon + member(key, item));
    const content = members.length === 0 ? '' : inner + members.join(`,${inner}`) + margin;
    return Array.isArray(value) ? `[${content}]` : `{${content}}`;
  };
  return write(root, indent === 0 ? '' : '\n');
}
