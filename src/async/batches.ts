import { SerialQueue } from './serial-queue.js';

/** Works on items a batch at a time. Those that are added meanwhile make up the next batch. */
export class Batches<Item, Result> {
  readonly #serial = new SerialQueue();
  #next?: { items: Item[]; results: Promise<Result[]> };

  /** `work` gives a result for each item, in their order. */
  constructor(private readonly work: (items: Item[]) => Promise<Result[]>) {}

  async add(item: Item): Promise<Result> {
    if (this.#next === undefined) {
      const items: Item[] = [];
      const results = this.#serial.take(() => {
        this.#next = undefined;
        return this.work(items);
      });
      this.#next = { items, results };
    }
    const { items, results } = this.#next;
    const at = items.push(item) - 1;
    return (await results)[at] as Result;
  }
}
