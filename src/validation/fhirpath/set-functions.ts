// The library's functions on sets, made to compare primitives by their values alone.
import fhirpath, { type UserInvocationTable } from 'fhirpath';
import { withoutExtensions, type Run } from './primitive-functions.js';

export function setFunctions(run: Run): UserInvocationTable {
  /** The items that the library's function keeps, with their extensions. */
  const kept = (expression: string, items: unknown[], others: unknown[] = []): unknown[] => {
    const originals = new Map(items.map((item) => [withoutExtensions(item), item]));
    const found = run(expression, [...originals.keys()], { others: others.map(withoutExtensions) });
    return found.map((item) => originals.get(item) ?? item);
  };
  // The library compares every pair of items, so texts are settled here and it is given only the rest.
  const distinct = (items: unknown[]): unknown[] => {
    const rest = items.filter((item) => textOf(item) === undefined);
    const unique = new Set(rest.length < 2 ? rest : kept('distinct()', rest));
    const seen = new Set<string>();
    return items.filter((item) => {
      const text = textOf(item);
      return text === undefined ? unique.delete(item) : seen.size < seen.add(text).size;
    });
  };
  const isAmong = (items: unknown[], others: unknown[]): ((item: unknown) => boolean) => {
    const texts = new Set(others.map(textOf));
    const [rest = [], otherRest = []] = [items, others].map((all) => all.filter((item) => textOf(item) === undefined));
    const absent = new Set(
      rest.length === 0 || otherRest.length === 0 ? rest : kept('exclude(%others)', rest, otherRest),
    );
    return (item) => {
      const text = textOf(item);
      return text === undefined ? !absent.has(item) : texts.has(text);
    };
  };
  const intersect = (items: unknown[], others: unknown[]): unknown[] => distinct(items.filter(isAmong(items, others)));
  const exclude = (items: unknown[], others: unknown[]): unknown[] => {
    const isExcluded = isAmong(items, others);
    return items.filter((item) => !isExcluded(item));
  };
  const isDistinct = (items: unknown[]): boolean => distinct(items).length === items.length;
  return {
    distinct: { fn: distinct, arity: { 0: [] }, internalStructures: true },
    isDistinct: { fn: isDistinct, arity: { 0: [] }, internalStructures: true },
    intersect: { fn: intersect, arity: { 1: ['AnyAtRoot'] }, internalStructures: true },
    exclude: { fn: exclude, arity: { 1: ['AnyAtRoot'] }, internalStructures: true },
  };
}

/** Nothing for dates, numbers and quantities, which can be equal though written differently. */
function textOf(item: unknown): string | undefined {
  if (typeof fhirpath.util.valData(item) !== 'string') return undefined;
  const value: unknown = fhirpath.util.valDataConverted(item);
  return typeof value === 'string' ? value : undefined;
}
