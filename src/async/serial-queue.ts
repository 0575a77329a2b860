/** Runs pieces of work one after another, in the order of the calls. A failure does not stop those behind it. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();

  take<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    // The caller gets the failure. The result is let go, as it may be large.
    this.#last = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }

  /** Resolves when all that has been asked for so far is done. */
  async idle(): Promise<void> {
    await this.#last;
  }
}
