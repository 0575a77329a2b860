// FHIRPath's values and comparisons, as far as the compiled subset needs them.
import { ElementNode } from '../instance/element-node.js';
import { isA } from '../compile/type-rules.js';

export type Plain = string | number | boolean;
export type Value = ElementNode | Plain;
export type Values = readonly Value[];

export const EMPTY: Values = [];
const TRUE: Values = [true];
const FALSE: Values = [false];

/** Thrown when the subset meets syntax or data that it leaves to the library. One instance, as it needs no stack. */
export const BEYOND_SUBSET = new Error('beyond the compiled subset of FHIRPath');

function isDate(type: string): boolean {
  return type === 'date' || type === 'dateTime' || type === 'instant';
}

function isUnlikeText(type: string): boolean {
  return isDate(type) || type === 'time' || type === 'integer64';
}

export function beyond(): never {
  throw BEYOND_SUBSET;
}

export function fromBoolean(value: boolean | undefined): Values {
  return value === undefined ? EMPTY : value ? TRUE : FALSE;
}

export function single(values: Values): Value | undefined {
  return values.length > 1 ? beyond() : values[0];
}

/** A value that compares as JavaScript compares it. */
export function plain(value: Value): Plain {
  if (!(value instanceof ElementNode)) return value;
  const { type, value: held } = value;
  if (typeof held === 'string') return type.json === 'string' && !isUnlikeText(type.name) ? held : beyond();
  return (typeof held === 'number' && type.json === 'number') || (typeof held === 'boolean' && type.json === 'boolean')
    ? held
    : beyond();
}

export function toBoolean(values: Values): boolean | undefined {
  const value = single(values);
  if (value === undefined || typeof value === 'boolean') return value;
  return (value instanceof ElementNode && value.type.kind !== 'primitive') || plain(value) !== false;
}

/** The result of a criterion in `where`, `all` or `exists`. */
export function isTrue(values: Values): boolean {
  const value = single(values);
  const held = value === undefined ? false : plain(value);
  return typeof held === 'boolean' ? held : beyond();
}

export function toText(values: Values): string | undefined {
  const value = single(values);
  const held = value === undefined ? undefined : plain(value);
  return held === undefined || typeof held === 'string' ? held : beyond();
}

export function areEqual(left: Values, right: Values): boolean | undefined {
  if (left.length === 0 || right.length === 0) return undefined;
  return left.length === right.length && left.every((value, at) => plain(value) === plain(right[at] ?? beyond()));
}

/** Negative, zero or positive; nothing when a side is empty. */
export function order(left: Values, right: Values): number | undefined {
  const [a, b] = [single(left), single(right)];
  if (a === undefined || b === undefined) return undefined;
  if (a instanceof ElementNode && b instanceof ElementNode && isDate(a.type.name) && isDate(b.type.name)) {
    const [first, second] = [a.value, b.value];
    return typeof first === 'string' && typeof second === 'string' ? orderInTime(first, second) : beyond();
  }
  if (a instanceof ElementNode && b instanceof ElementNode && isA(a.type, 'Quantity') && isA(b.type, 'Quantity')) {
    const [first = {}, second = {}] = [a.members, b.members];
    const keys = first.code === undefined ? ['code', 'unit', 'comparator'] : ['code', 'system', 'comparator'];
    if (keys.some((key) => first[key] !== second[key])) return beyond();
    return typeof first.value === 'number' && typeof second.value === 'number' ? first.value - second.value : undefined;
  }
  const [first, second] = [plain(a), plain(b)];
  return typeof first === 'number' && typeof second === 'number' ? first - second : beyond();
}

/**
 * Nothing when the precisions differ and leave the order open. The library would set a time beside a date in the
 * machine's own zone; here the order must hold both as written and in UTC.
 */
function orderInTime(a: string, b: string): number | undefined {
  // In one zone and to one precision, the texts are in the order of the times.
  if (a.length === b.length && a.length > 19 && a.endsWith(b.slice(b.endsWith('Z') ? -1 : -6)))
    return a === b ? 0 : a < b ? -1 : 1;
  const [first, second] = [Date.parse(a), Date.parse(b)];
  if (Number.isNaN(first - second)) return beyond();
  if (a.length === b.length || (a.length > 19 && b.length > 19)) return first - second;
  const shared = Math.min(a.length, b.length);
  if (shared > 10) return beyond();
  const compare = (x: string, y: string): number =>
    Math.sign(Date.parse(x.slice(0, shared)) - Date.parse(y.slice(0, shared)));
  const written = compare(a, b);
  return written !== 0 && written === compare(new Date(first).toISOString(), new Date(second).toISOString())
    ? written
    : undefined;
}

export function distinct(values: Values): Values {
  if (values.length < 2) return values;
  const seen = new Set<Plain>();
  return values.filter((value) => seen.size < seen.add(plain(value)).size);
}
