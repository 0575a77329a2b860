import type { Channel, ChannelModel } from 'amqplib';
import { DEAD, REPLIES_QUEUE } from '../../amqp/names.js';
import { ACCESS_REFUSED, codeOf, NOT_FOUND, quiet } from '../../amqp/topology.js';
import { Overdue, within } from '../../async/timing.js';
import type { Monitor } from '../../observability/monitor.js';

const ANSWER_MS = 5000;

/**
 * Tells whether RabbitMQ's nodes can still agree. Without a majority, a passive declaration is still answered, and a
 * publish hangs or is refused as by a full queue. `basic.get` needs the majority too, and on an empty queue it changes nothing.
 */
export class QuorumProbe {
  isLost = false;
  #asking?: Promise<void>;
  #channel?: Channel;

  constructor(private readonly monitor: Monitor) {}

  /** Brings `isLost` up to date. Callers share one question, and none is added while it hangs. */
  async check(model: ChannelModel): Promise<void> {
    this.#asking ??= this.#ask(model).finally(() => (this.#asking = undefined));
    await within(ANSWER_MS, 'No answer', this.#asking).catch((error: unknown) => {
      // A connection that opens no channel says nothing about the nodes behind it.
      if (!(error instanceof Overdue) || this.#channel !== undefined) this.#set(true, error);
    });
  }

  async #ask(model: ChannelModel): Promise<void> {
    try {
      const channel = (this.#channel = quiet(await model.createChannel()));
      for (const queue of [DEAD, REPLIES_QUEUE]) {
        // What is got goes back when the channel closes, and that counts towards the queue's delivery limit.
        if ((await channel.checkQueue(queue)).messageCount > 0) continue;
        await channel.get(queue);
        return this.#set(false);
      }
    } catch (error) {
      // The reader of these queues declares them and reports a missing permission, and the relay a lost connection.
      if (![undefined, NOT_FOUND, ACCESS_REFUSED].includes(codeOf(error) as number)) throw error;
    } finally {
      this.#channel?.close().catch(() => undefined);
      this.#channel = undefined;
    }
  }

  #set(isLost: boolean, error?: unknown): void {
    if (isLost !== this.isLost) this.monitor.quorum(isLost, error);
    this.isLost = isLost;
  }
}
