/** `undefined` when it cannot be told offline. */
export type MaybeTrue = boolean | undefined;

export function anyOf<Item>(items: readonly Item[], test: (item: Item) => MaybeTrue): MaybeTrue {
  let verdict: MaybeTrue = false;
  for (const item of items) {
    const result = test(item);
    if (result === true) return true;
    if (result === undefined) verdict = undefined;
  }
  return verdict;
}

export const not = (verdict: MaybeTrue): MaybeTrue => (verdict === undefined ? undefined : !verdict);
export const allOf = <Item>(items: readonly Item[], test: (item: Item) => MaybeTrue): MaybeTrue =>
  not(anyOf(items, (item) => not(test(item))));
