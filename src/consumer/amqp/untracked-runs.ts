// Runs the deliveries of one channel that have no receipt, and knows which of them are still at work.
import type { Feed } from '../feed.js';
import type { Received } from '../received.js';
import type { Slot } from '../scheduler.js';
import { isLastTry, type Suspects } from '../suspects.js';
import { handleUntracked } from './handle-untracked.js';
import type { Arrival, ReadingChannel } from './reading-channel.js';
import type { ReplySender } from './reply-sender.js';

export interface ReaderDependencies {
  feed: Feed;
  replies: ReplySender;
  suspects: Suspects;
  /** Whether the broker sorts the consumers that wait for a single-active queue, as RabbitMQ does from 4.0. */
  sortsLine: boolean;
  /** Nothing if the broker does not answer. */
  countConsumers: () => Promise<number | undefined>;
}

interface RunOptions {
  isAlone?: boolean;
  /** Runs when the work is done, before the message is settled. */
  beforeSettling?: () => Promise<void>;
}

export class UntrackedRuns {
  readonly #runs = new Map<Received, Promise<void>>();
  #hasUnflushedAcks = false;

  constructor(
    private readonly channel: ReadingChannel,
    private readonly dependencies: ReaderDependencies,
  ) {}

  start({ message, received }: Arrival, { isAlone = false, beforeSettling }: RunOptions = {}): Promise<void> {
    const { channel, dependencies } = this;
    const { scheduler, onError } = dependencies.feed;
    const { amqp, closed, ended } = channel;
    // Or a later one could kill the process while this one has no try left.
    const holdsBackAll = channel.keepsOrder && isLastTry(received);
    const prepare = async (): Promise<void> => {
      if (beforeSettling !== undefined) await beforeSettling();
      // A message that goes back before the cancel would come here again.
      else if (ended.aborted && !channel.keepsOrder) await channel.cancel();
      channel.noteSettled(message);
    };
    const work = async (slot: Slot): Promise<void> => {
      if (isAlone) await this.#flushAcks();
      await handleUntracked(dependencies, { message, received, channel: amqp, closed, beforeSettling: prepare }, slot);
      this.#hasUnflushedAcks = true;
      if (isAlone) await this.#flushAcks();
    };
    const run = scheduler
      .run(received, { isAlone, holdsBackAll, ended }, work)
      .catch((error: unknown) => (closed.aborted ? undefined : onError(error)))
      .finally(() => this.#runs.delete(received));
    this.#runs.set(received, run);
    return run;
  }

  /** For when the reading ends: these will come back, and not because they killed the process. */
  clearSuspects(): void {
    for (const received of this.#runs.keys()) this.dependencies.suspects.clear(received);
  }

  async finished(): Promise<void> {
    await Promise.all(this.#runs.values());
  }

  /** A round trip, so that the acks have left before the next handler can kill the process. */
  async #flushAcks(): Promise<void> {
    if (!this.#hasUnflushedAcks || this.channel.ended.aborted) return;
    this.#hasUnflushedAcks = false;
    await this.dependencies.countConsumers();
  }
}
