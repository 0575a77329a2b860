import type { ValueSetExpansion, ValueSetExpansionContains } from 'fhir/r5.js';

export interface Expansion {
  /** By code, the entries that have it. */
  entries: Map<string, ValueSetExpansionContains[]>;
  /** Whether a code that is not listed is thereby known to be outside the value set. */
  isWhole: boolean;
}

export function readExpansion(expansion: ValueSetExpansion | undefined): Expansion {
  const entries: Expansion['entries'] = new Map();
  let size = 0;
  const list = (items: ValueSetExpansionContains[] = []): void => {
    for (const item of items) {
      if (item.code !== undefined) entries.set(item.code, [...(entries.get(item.code) ?? []), item]);
      size++;
      list(item.contains);
    }
  };
  list(expansion?.contains);
  return { entries, isWhole: expansion !== undefined && entries.size > 0 && !isPartial(expansion, size) };
}

function isPartial({ extension = [], parameter = [], offset, total }: ValueSetExpansion, size: number): boolean {
  if (extension.some(({ url, valueBoolean }) => /toocostly|unclosed/.test(url) && valueBoolean !== false)) return true;
  if (parameter.some(({ name }) => name === 'filter') || (offset ?? 0) > 0) return true;
  if (total !== undefined) return total > size;
  const pageSize = parameter.find(({ name }) => name === 'count')?.valueInteger;
  // Only a page has an offset. With no total, a page is the last one only if it is known not to be full.
  return pageSize === undefined ? offset !== undefined : size >= pageSize;
}
