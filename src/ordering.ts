// Which deliveries are related: those that share a patient key. One with no keys is related to all.

/** The keys as the journal and the header hold them, joined by commas. */
export function keysIn(joined: string | null): string[] {
  return joined === null || joined === '' ? [] : joined.split(',');
}

/** The patients of the earlier deliveries that are not settled. */
export class UnsettledPatients {
  /** Set once a delivery with no keys is among them. */
  isEveryone = false;
  readonly #keys = new Set<string>();

  add(keys: readonly string[]): void {
    this.isEveryone ||= keys.length === 0;
    for (const key of keys) this.#keys.add(key);
  }

  areRelatedTo(keys: readonly string[]): boolean {
    if (this.isEveryone) return true;
    return keys.length === 0 ? this.#keys.size > 0 : keys.some((key) => this.#keys.has(key));
  }
}
