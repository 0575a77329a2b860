// Reads a queue that has neither receipts nor an order. A crash costs a try for everything in hand, so the prefetch is 1
// while deliveries come that may have caused one, and `concurrency` otherwise.
import { setTimeout as sleep } from 'node:timers/promises';
import { ALONE_MS } from '../scheduler.js';
import { isLastTry } from '../suspects.js';
import type { Arrival, ReadingChannel } from './reading-channel.js';
import type { ReaderDependencies, UntrackedRuns } from './untracked-runs.js';

/** Time for the deliveries that are given back to leave this process. */
const GIVE_BACK_MS = 200;

export class UnorderedReader {
  constructor(
    private readonly channel: ReadingChannel,
    private readonly runs: UntrackedRuns,
    private readonly dependencies: ReaderDependencies,
  ) {}

  receive(arrival: Arrival): void {
    const isSuspect = this.dependencies.suspects.includes(arrival.received);
    const isNarrow = arrival.prefetch === 1 && arrival.isCurrent;
    if (!isSuspect) {
      if (isNarrow) this.#widen();
      void this.runs.start(arrival);
    } else if (isNarrow) this.#startSuspect(arrival);
    else void this.#narrowFor(arrival);
  }

  #widen(): void {
    void this.channel.resubscribe(this.dependencies.feed.concurrency);
  }

  /** One that hangs must not hold up a queue that has no order to keep. */
  #startSuspect(arrival: Arrival): void {
    const work = this.runs.start(arrival, { isAlone: true });
    const timer = setTimeout(() => this.#widen(), ALONE_MS).unref();
    void work.then(() => clearTimeout(timer));
  }

  /** Another consumer has crashed. Of what it held, one stays here and the rest goes back, to come one at a time. */
  async #narrowFor(arrival: Arrival): Promise<void> {
    const { channel } = this;
    const isFirst = arrival.isCurrent;
    if (isFirst) channel.retire();
    await (isFirst ? channel.cancel() : channel.present);
    if (channel.ended.aborted) return;
    if (!isFirst && !isLastTry(arrival.received)) return channel.amqp.nack(arrival.message, false, true);
    await sleep(GIVE_BACK_MS);
    const work = this.runs.start(arrival, { isAlone: true });
    if (!isFirst) return;
    await Promise.race([work, sleep(2 * ALONE_MS, undefined, { ref: false })]);
    await channel.resubscribe(1);
  }
}
