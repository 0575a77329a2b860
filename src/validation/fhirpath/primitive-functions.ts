// Functions that make the library treat FHIR's primitives as https://hl7.org/fhir/fhirpath.html#types says.
// Those whose names start with `_` are put into an expression by rewrite.ts.
import fhirpath, { type UserInvocationTable } from 'fhirpath';
import { isObject } from '../../fhir/json-value.js';

/** Evaluates an expression with the library's own functions. */
export type Run = (expression: string, focus: unknown[], variables?: object) => unknown[];

/** The decimal that the item is, or that is its `value`, as the document wrote it. */
export type WrittenDecimal = (item: unknown) => string | undefined;

/** The fields of the library's node that are read here. */
interface LibraryNode {
  data: unknown;
  fhirNodeDataType: string | null;
  ctx: { getDecimal: (text: string) => unknown };
}

const DAY_OF_TIME = /^(\d{4}(?:-\d\d){0,2})T(?:\d\d(?::\d\d){0,2}(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?)?$/;

function dataOf(item: unknown): unknown {
  return fhirpath.util.valData(item);
}

function isNode(item: unknown): item is LibraryNode {
  return dataOf(item) !== item;
}

/** A complex element is plain JSON; the library's decimals and dates are instances of its classes. */
function isComplex(item: unknown): boolean {
  const data = dataOf(item);
  if (!isObject(data)) return false;
  const prototype: unknown = Object.getPrototypeOf(data);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function hasPrimitiveValue(item: unknown): boolean {
  const isOfComplexType = isNode(item) && /^[A-Z]\w*$/.test(item.fhirNodeDataType ?? '');
  return !isOfComplexType && (dataOf(item) ?? null) !== null && !isComplex(item);
}

/** A copy of the node with other data, and without a primitive's id and extensions. */
function withData(node: LibraryNode, data: unknown): unknown {
  const copy = Object.create(Object.getPrototypeOf(node) as object) as object;
  return Object.assign(copy, node, { data, _data: null, _convertedDataReady: false });
}

/** A primitive that has only extensions keeps them, as they are all that tells it from another. */
export function withoutExtensions(item: unknown): unknown {
  return isNode(item) && hasPrimitiveValue(item) ? withData(item, item.data) : item;
}

export function primitiveFunctions(run: Run, writtenDecimal: WrittenDecimal): UserInvocationTable {
  const written = (item: unknown): unknown => {
    const digits = isNode(item) ? writtenDecimal(item) : undefined;
    if (digits === undefined || !isNode(item)) return withoutExtensions(item);
    const value = item.ctx.getDecimal(digits);
    return withData(item, isComplex(item) ? { ...(item.data as object), value } : value);
  };
  const text = (item: unknown): unknown =>
    typeof dataOf(item) !== 'string' && hasPrimitiveValue(item) ? String(dataOf(written(item))) : item;
  const day = (item: unknown): unknown => {
    const data = dataOf(text(item));
    return typeof data === 'string' ? (DAY_OF_TIME.exec(data)?.[1] ?? data) : item;
  };
  const value = (items: unknown[]): unknown[] =>
    items.some(hasPrimitiveValue)
      ? items.flatMap((item) => (hasPrimitiveValue(item) ? [item] : run('value', [item])))
      : run('value', items);
  // The library has no boundaries of a Quantity, which are those of its value.
  const boundary = (name: string): UserInvocationTable[string] => ({
    fn: (items: unknown[], precision?: unknown): unknown[] => {
      const call = `${name}(${precision === undefined ? '' : '%precision'})`;
      const [item] = items;
      if (items.length !== 1 || !isNode(item) || !isComplex(item)) return run(call, items, { precision });
      return run(`value.${call}`, items, { precision }).map((limit) =>
        withData(item, { ...(item.data as object), value: dataOf(limit) }),
      );
    },
    arity: { 0: [], 1: ['Integer'] },
    internalStructures: true,
  });
  return {
    _written: onItems((items) => items.map(written)),
    _text: onItems((items) => items.map(text)),
    _day: onItems((items) => items.map(day)),
    _value: onItems(value),
    lowBoundary: boundary('lowBoundary'),
    highBoundary: boundary('highBoundary'),
    precision: onItems((items) => items.filter(hasPrimitiveValue).map(precisionOf)),
  };
}

/** A decimal's digits after the point, or all the digits of a date or time but those of its zone. */
function precisionOf(item: unknown): number {
  const data = dataOf(item);
  const { decimalPlaces } = data as { decimalPlaces?: number };
  if (typeof data === 'number') return String(data).split('.')[1]?.length ?? 0;
  return decimalPlaces ?? String(data).replace(/[+-]\d\d:\d\d$|\D/g, '').length;
}

function onItems(fn: (items: unknown[]) => unknown[]): UserInvocationTable[string] {
  return { fn, arity: { 0: [] }, internalStructures: true };
}
