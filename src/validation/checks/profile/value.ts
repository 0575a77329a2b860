// A profile's rules on a value itself: fixed, pattern, range, length and form.
import { isObject, quote, stringAt, type JsonObject, type JsonValue } from '../../../fhir/json-value.js';
import { writtenValue, type ElementNode } from '../../instance/element-node.js';
import { compareAmounts, convertUnit } from '../../fhirpath/ucum.js';
import type { Bound, ProfileElement } from '../../compile/profile.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { isA } from '../../compile/type-rules.js';
import { equalsFixed, matchesPattern } from '../../instance/value-match.js';
import { UCUM, type Ucum } from '../../terminology/ucum.js';

export function checkValue(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  const { fixed, pattern, minValue, maxValue, profile } = element;
  if (fixed !== undefined && !equalsFixed(node.value, fixed)) {
    context.report('fixed-value', node, `is ${quote(node.value)}; ${profile.name} fixes it to ${quote(fixed, 400)}`, {
      profile,
    });
  }
  if (pattern !== undefined && !matchesPattern(node.value, pattern)) {
    context.report(
      'pattern-value',
      node,
      `is ${quote(node.value)}; ${profile.name} needs it to match ${quote(pattern, 400)}`,
      { profile },
    );
  }
  if (node.value === undefined) return;
  if (minValue !== undefined) checkBound(context, node, element, minValue, -1);
  if (maxValue !== undefined) checkBound(context, node, element, maxValue, 1);
  if (
    (element.minLength ?? element.maxLength ?? element.regex ?? element.maxDecimals ?? element.maxSize) !== undefined
  ) {
    checkText(context, node, element);
  }
}

function checkText(context: ValidationContext, node: ElementNode, element: ProfileElement): void {
  const { minLength = 0, maxLength = Infinity, maxDecimals = Infinity, maxSize = Infinity, regex, profile } = element;
  const [inner = node] = context.children(node, node.type.name === 'Attachment' ? 'data' : 'value');
  const text = writtenValue(inner, context.document.digits);
  if (text === undefined) return;
  const length = text.length - (text.match(/[\uDC00-\uDFFF]/g)?.length ?? 0);
  if (length < minLength || length > maxLength) {
    const limit = length < minLength ? `needs at least ${minLength}` : `allows at most ${maxLength}`;
    context.report('value-length', node, `has ${length} characters; ${profile.name} ${limit}`, { profile });
  }
  if ((/\.(\d+)/.exec(text)?.[1]?.length ?? 0) > maxDecimals) {
    context.report(
      'value-length',
      node,
      `has more decimal places than the ${maxDecimals} that ${profile.name} allows`,
      {
        profile,
      },
    );
  }
  if (Buffer.byteLength(text, 'base64') > maxSize) {
    context.report('value-length', node, `is larger than the ${maxSize} bytes that ${profile.name} allows`, {
      profile,
    });
  }
  if (regex?.test(text) === false) {
    context.report('value-regex', node, `is ${quote(text)}; ${profile.name} needs it to match ${regex.source}`, {
      profile,
    });
  }
}

/** `side` is -1 for a minimum and 1 for a maximum. */
function checkBound(
  context: ValidationContext,
  node: ElementNode,
  { profile }: ProfileElement,
  bound: Bound,
  side: number,
): void {
  const order = compare(context.book.terminology.external.ucum, node, bound.value, side);
  const limit = `the ${side < 0 ? 'minimum' : 'maximum'} ${quote(bound.value)} of ${profile.name}`;
  if (Number.isNaN(order))
    context.report('value-range-unchecked', node, `cannot be compared with ${limit}`, { profile });
  else if (order * side > 0)
    context.report('value-range', node, `is ${quote(node.value)}, beyond ${limit}`, { profile });
}

/** Negative, zero or positive as the value is below, at or above the bound; NaN when they cannot be compared. */
function compare(ucum: Ucum, { type, value }: ElementNode, bound: JsonValue, side: number): number {
  if (isObject(value)) {
    if (!isA(type, 'Quantity') || typeof value.value !== 'number') return 0;
    return isObject(bound) ? compareQuantities(ucum, value, bound) : value.value - Number(bound);
  }
  // An integer64 has more digits than a number keeps.
  if (type.name === 'integer64' && isWhole(value) && isWhole(bound)) return Number(BigInt(value) - BigInt(bound));
  if (typeof value === 'number' || type.name === 'integer64')
    return Number(value) - Number(isObject(bound) ? bound.value : bound);
  if (typeof value !== 'string' || !/^(date|dateTime|instant|time)$/.test(type.name)) return 0;
  // A duration bounds a date relative to now: that far back for a minimum, that far ahead for a maximum.
  if (isObject(bound)) return Date.parse(value) - (Date.now() + side * millisecondsOf(bound));
  if (typeof bound !== 'string') return NaN;
  if (value.includes('T') && bound.includes('T')) return Date.parse(value) - Date.parse(bound);
  const shared = Math.min(value.length, bound.length);
  return value.slice(0, shared).localeCompare(bound.slice(0, shared));
}

function isWhole(value: JsonValue | undefined): value is string {
  return typeof value === 'string' && /^[+-]?\d{1,19}$/.test(value);
}

function compareQuantities(ucum: Ucum, quantity: JsonObject, bound: JsonObject): number {
  const [from, to] = [stringAt(quantity, 'code'), stringAt(bound, 'code')];
  const [amount, limit] = [Number(quantity.value), Number(bound.value)];
  if (to === undefined || (from === to && quantity.system === bound.system)) return amount - limit;
  if (from === undefined || quantity.system !== UCUM || bound.system !== UCUM || !ucum.isUnit(from)) return NaN;
  return compareAmounts(amount, from, limit, to);
}

function millisecondsOf({ value, system, code }: JsonObject): number {
  return system === UCUM && typeof code === 'string' ? convertUnit(Number(value), code, 'ms') : NaN;
}
