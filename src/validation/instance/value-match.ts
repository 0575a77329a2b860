import { isObject, type JsonValue } from '../../fhir/json-value.js';

/** `pattern[x]`: the value has all that the pattern has, and each of the pattern's items is matched by some item. */
export function matchesPattern(value: JsonValue | undefined, pattern: JsonValue | undefined): boolean {
  if (Array.isArray(pattern)) {
    return Array.isArray(value) && pattern.every((wanted) => value.some((item) => matchesPattern(item, wanted)));
  }
  if (!isObject(pattern)) return value === pattern;
  return (
    isObject(value) && Object.keys(pattern).every((key) => key === 'id' || matchesPattern(value[key], pattern[key]))
  );
}

/** `fixed[x]`: the value has exactly what is fixed, in the same order. Element ids are not content. */
export function equalsFixed(value: JsonValue | undefined, fixed: JsonValue | undefined): boolean {
  if (Array.isArray(fixed)) {
    return (
      Array.isArray(value) && value.length === fixed.length && fixed.every((item, at) => equalsFixed(value[at], item))
    );
  }
  if (!isObject(fixed)) return value === fixed;
  return (
    isObject(value) &&
    Object.keys({ ...fixed, ...value }).every((key) => key === 'id' || equalsFixed(value[key], fixed[key]))
  );
}
