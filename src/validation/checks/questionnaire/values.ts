// Equality and order of answers, options and limits.
import { isObject, stringAt, type JsonObject, type JsonValue } from '../../../fhir/json-value.js';
import { convertUnit } from '../../fhirpath/ucum.js';

const UCUM = 'http://unitsofmeasure.org';

export interface TypedValue {
  /** As in the JSON key: `String` for `valueString`. */
  type: string;
  value: JsonValue;
}

export function choiceOf(members: JsonObject | undefined, name: string): TypedValue | undefined {
  for (const key in members) {
    const value = members[key];
    if (key.startsWith(name) && value !== undefined && value !== null) return { type: key.slice(name.length), value };
  }
  return undefined;
}

/** The same for two values that are the same answer, whatever their displays. */
export function keyOf({ type, value }: TypedValue): string {
  if (!isObject(value)) return JSON.stringify([type, value]);
  const { system, code, display, reference, identifier } = value;
  if (type === 'Coding') return JSON.stringify(code === undefined ? [type, display] : [type, system, code]);
  if (type !== 'Reference') return JSON.stringify([type, value]);
  const named = isObject(identifier) ? [identifier.system, identifier.value] : display;
  return JSON.stringify([type, reference ?? named]);
}

/** Negative, zero or positive as the answer is below, at or above the other; NaN when they have no order. */
export function compare({ type, value }: TypedValue, other: JsonValue): number {
  if (type === 'Quantity' && isObject(value)) {
    if (typeof value.value !== 'number') return NaN;
    if (!isObject(other)) return typeof other === 'number' ? value.value - other : NaN;
    return typeof other.value === 'number' ? inUnitOf(value.value, value, other) - other.value : NaN;
  }
  if (typeof value === 'number') return typeof other === 'number' ? value - other : NaN;
  if (typeof value !== 'string' || typeof other !== 'string') return NaN;
  if (type === 'Time') return Date.parse(`1970-01-01T${value}Z`) - Date.parse(`1970-01-01T${other}Z`);
  const isDate = type === 'Date' || type === 'DateTime';
  if (isDate && value.includes('T') && other.includes('T')) return Date.parse(value) - Date.parse(other);
  // Dates are compared at the precision that they share.
  const end = isDate ? Math.min(value.length, other.length) : undefined;
  const [left, right] = [value.slice(0, end), other.slice(0, end)];
  return left === right ? 0 : left < right ? -1 : 1;
}

function inUnitOf(amount: number, quantity: JsonObject, target: JsonObject): number {
  const [from, to] = [stringAt(quantity, 'code'), stringAt(target, 'code')];
  if (from === undefined || to === undefined) return (quantity.unit ?? from) === (target.unit ?? to) ? amount : NaN;
  if (quantity.system !== target.system) return NaN;
  if (from === to) return amount;
  // Rounded, so that the error of the conversion cannot carry a value across a limit that it is exactly at.
  return quantity.system === UCUM && to.length <= 100 ? Number(convertUnit(amount, from, to).toPrecision(12)) : NaN;
}
