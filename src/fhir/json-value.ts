export type JsonValue = string | number | boolean | null | JsonValue[] | JsonObject;

export interface JsonObject {
  [key: string]: JsonValue | undefined;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

// Input may have any shape, so each accessor treats a wrong shape as absence.

export function stringAt(value: JsonValue | undefined, key: string): string | undefined {
  const child = isObject(value) ? value[key] : undefined;
  return typeof child === 'string' ? child : undefined;
}

export function objectAt(value: JsonValue | undefined, key: string): JsonObject | undefined {
  const child = isObject(value) ? value[key] : undefined;
  return isObject(child) ? child : undefined;
}

export function listAt(value: JsonValue | undefined, key: string): JsonValue[] {
  const child = isObject(value) ? value[key] : undefined;
  return Array.isArray(child) ? child : [];
}

export function objectsAt(value: JsonValue | undefined, key: string): JsonObject[] {
  return listAt(value, key).filter(isObject);
}

const NEEDS_ESCAPES = /[^ -~]|["\\]/;

/** A value as it is shown inside an issue: quoted, on one line, and short. */
export function quote(value: JsonValue | undefined, limit = 120): string {
  if (typeof value === 'string' && value.length <= limit && !NEEDS_ESCAPES.test(value)) return `"${value}"`;
  const text = JSON.stringify(typeof value === 'string' ? value.slice(0, limit + 1) : (value ?? null));
  return text.length > limit + 2 ? `${text.slice(0, limit)}…` : text;
}
