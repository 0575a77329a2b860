/** `undefined` when it cannot be told offline. */
export type Verdict = boolean | undefined;

export function anyOf<Item>(items: readonly Item[], test: (item: Item) => Verdict): Verdict {
  let verdict: Verdict = false;
  for (const item of items) {
    const result = test(item);
    if (result === true) return true;
    if (result === undefined) verdict = undefined;
  }
  return verdict;
}

export const not = (verdict: Verdict): Verdict => (verdict === undefined ? undefined : !verdict);
export const allOf = <Item>(items: readonly Item[], test: (item: Item) => Verdict): Verdict =>
  not(anyOf(items, (item) => not(test(item))));
