import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, ChannelModel, ConsumeMessage } from 'amqplib';
import { quiet } from './topology.js';

/** Also the most that a killed move can repeat. */
const PREFETCH = 100;
const LOOK_MS = 100;
const EMPTY_LOOKS = 3;

/** The queue has a consumer besides the reader. */
export class QueueInUse extends Error {}

/** Reads a queue to its end, as its only consumer. It subscribes, as a queue with one active consumer refuses a get. */
export class QueueReader {
  /** How many the queue had ready at the latest look. */
  ready = 0;
  readonly #taken: ConsumeMessage[] = [];
  #tag = '';
  #isCancelled = false;
  #wake = (): void => undefined;

  private constructor(
    private readonly channel: Channel,
    private readonly queue: string,
  ) {}

  static async open(model: ChannelModel, queue: string): Promise<QueueReader> {
    const reader = new QueueReader(quiet(await model.createChannel()), queue);
    if ((await reader.channel.checkQueue(queue)).consumerCount > 0) throw new QueueInUse(queue);
    await reader.channel.prefetch(PREFETCH);
    const { consumerTag } = await reader.channel.consume(queue, (message) => {
      if (message === null) reader.#isCancelled = true;
      else reader.#taken.push(message);
      reader.#wake();
    });
    reader.#tag = consumerTag;
    return reader;
  }

  /** The oldest messages that are not yet acknowledged; none only when the queue is empty. */
  async peek(): Promise<ConsumeMessage[]> {
    for (let emptyLooks = 0; ;) {
      const { messageCount, consumerCount } = await this.channel.checkQueue(this.queue);
      if (consumerCount > 1) throw new QueueInUse(this.queue);
      if (this.#isCancelled) throw new Error(`RabbitMQ stopped the reading of ${this.queue}`);
      this.ready = messageCount;
      if (this.#taken.length > 0) return [...this.#taken];
      // A quorum queue that is slow to answer is reported as empty, but then also without this consumer.
      emptyLooks = messageCount === 0 && consumerCount === 1 ? emptyLooks + 1 : 0;
      // Several looks, as a message that is on its way here is not counted.
      if (emptyLooks === EMPTY_LOOKS) return [];
      await Promise.race([sleep(LOOK_MS), new Promise<void>((resolve) => (this.#wake = resolve))]);
    }
  }

  /** Takes this many of the oldest off the queue. */
  acknowledge(count: number): void {
    const last = this.#taken.splice(0, count).at(-1);
    if (last !== undefined) this.channel.ack(last, true);
  }

  /** Asks for no more, and gives those that have come. Each would lose a try if it were left to go back. */
  async stop(): Promise<ConsumeMessage[]> {
    await this.channel.cancel(this.#tag);
    await sleep(LOOK_MS);
    return [...this.#taken];
  }

  async close(): Promise<void> {
    await this.channel.close();
  }
}
