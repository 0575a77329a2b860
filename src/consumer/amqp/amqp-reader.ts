// Reads a queue on one channel. Only the deliveries tell what kind of queue it is, so each goes to the reader for its
// kind. The prefetch starts at 1, as the first delivery may be the one that caused the last crash.
import type { ConfirmChannel } from 'amqplib';
import { hasReceipt } from '../received.js';
import { aborted, ReadingChannel, type Arrival } from './reading-channel.js';
import { SingleActiveReader } from './single-active/single-active-reader.js';
import { TrackedReader } from './tracked-reader.js';
import { UnorderedReader } from './unordered-reader.js';
import { UntrackedRuns, type ReaderDependencies } from './untracked-runs.js';

export class AmqpReader {
  readonly #channel: ReadingChannel;
  readonly #tracked: TrackedReader;
  readonly #untracked: UntrackedRuns;
  readonly #unordered: UnorderedReader;
  readonly #singleActive: SingleActiveReader;

  constructor(
    amqp: ConfirmChannel,
    private readonly dependencies: ReaderDependencies,
  ) {
    this.#channel = new ReadingChannel(amqp, dependencies.feed.queue, (arrival) => this.#receive(arrival));
    this.#tracked = new TrackedReader(this.#channel, dependencies.feed, dependencies.replies);
    this.#untracked = new UntrackedRuns(this.#channel, dependencies);
    this.#unordered = new UnorderedReader(this.#channel, this.#untracked, dependencies);
    this.#singleActive = new SingleActiveReader(this.#channel, this.#untracked, dependencies);
  }

  /** Whether it ended only to line up again, on a new channel and with `isLineKnown`. */
  get wantsNewPlaces(): boolean {
    return this.#singleActive.line.wantsNewPlaces;
  }

  /** Resolves when the channel has closed, whatever the handlers do, or when the consumer has stopped. */
  async read(isLineKnown: boolean): Promise<void> {
    const channel = this.#channel;
    const { signal: stopping, concurrency } = this.dependencies.feed;
    const end = (): void => channel.end();
    stopping.addEventListener('abort', end);
    if (stopping.aborted) end();
    else if (concurrency === 1) void channel.resubscribe(1);
    else this.#singleActive.line.join(isLineKnown);
    await aborted(channel.ended);
    stopping.removeEventListener('abort', end);
    this.#untracked.clearSuspects();
    // Or the last ack would draw another message, which would go back with a try spent.
    if (channel.deliveries > 0 && !channel.keepsOrder)
      await (channel.isTracked ? this.#tracked.cancel() : channel.cancel());
    if (stopping.aborted) await Promise.race([this.#finished(), aborted(channel.closed)]);
    await channel.close();
  }

  async #finished(): Promise<void> {
    await this.#untracked.finished();
    await this.#tracked.finished();
  }

  #receive(arrival: Arrival): void {
    if (this.#singleActive.defers(arrival)) return;
    if (hasReceipt(arrival.received)) {
      this.#singleActive.makeWayForTracked();
      this.#tracked.receive(arrival);
    } else if (this.dependencies.feed.concurrency === 1 && arrival.prefetch === 1) this.#startOnlyOne(arrival);
    else if (this.#channel.keepsOrder) this.#singleActive.receive(arrival);
    else this.#unordered.receive(arrival);
  }

  /** Nothing else is in hand, so a consumer that stops can cancel first, and the last ack draws no other message. */
  #startOnlyOne(arrival: Arrival): void {
    const beforeSettling = async (): Promise<void> => {
      if (this.dependencies.feed.signal.aborted) await this.#channel.cancel();
    };
    void this.#untracked.start(arrival, { beforeSettling });
  }
}
