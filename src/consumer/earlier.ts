export interface Related {
  id: string;
  keys: string[];
  /** Whether later deliveries for its patients wait for it. */
  holdsBack: boolean;
}

/** The unsettled deliveries before one. A delivery with no patient keys is related to all. */
export class Earlier {
  readonly #ids = new Set<string>();
  readonly #keys = new Set<string>();
  #isEveryone = false;

  add({ id, keys, holdsBack }: Related): void {
    if (id !== '') this.#ids.add(id);
    if (!holdsBack) return;
    this.#isEveryone ||= keys.length === 0;
    for (const key of keys) this.#keys.add(key);
  }

  holdBack({ id, keys }: Related): boolean {
    if (this.#isEveryone || this.#ids.has(id)) return true;
    return keys.length === 0 ? this.#keys.size > 0 : keys.some((key) => this.#keys.has(key));
  }
}
