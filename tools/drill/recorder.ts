import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type ChannelModel } from 'amqplib';
import type { Arrived } from './checker.js';
import { digestOfDelivered } from './digest.js';

/** A consumer in plain amqplib that writes down all that it gets. */
export class Recorder {
  readonly arrived: Arrived[] = [];
  /** The ids of the messages that have arrived. */
  readonly seen = new Set<string>();
  /** Why it last had to connect again. */
  problem?: unknown;
  #connection?: ChannelModel;
  #isClosed = false;

  constructor(
    private readonly url: string,
    private readonly queues: readonly string[],
  ) {
    void this.#keepReading();
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  // amqplib's own recovery does not notice a channel or a subscription that ends alone, as in a cluster it can.
  async #keepReading(): Promise<void> {
    for (; !this.#isClosed; await sleep(500)) {
      await this.#read().catch((error: unknown) => (this.problem = error));
      this.#disconnect();
    }
  }

  #disconnect(): void {
    // It fails only for a connection that has ended already.
    this.#connection?.close().catch(() => undefined);
  }

  async #read(): Promise<void> {
    const note = (error: unknown): unknown => (this.problem = error);
    this.#connection = (await connect(this.url, { timeout: 5000 })).on('error', note);
    const channel = (await this.#connection.createChannel()).on('error', note);
    let finish = (): void => undefined;
    const finished = new Promise<void>((resolve) => (finish = resolve));
    channel.on('close', finish);
    await channel.prefetch(100);
    for (const queue of this.queues) {
      await channel.consume(queue, (message) => {
        if (message === null) return finish();
        const { fields, properties, content } = message;
        const messageId = String(properties.headers?.['x-fhir-message-id']);
        this.arrived.push({
          queue,
          messageId,
          deliveryId: String(properties.messageId),
          digest: digestOfDelivered(content.toString()),
          isRedelivery: fields.redelivered,
        });
        this.seen.add(messageId);
        try {
          channel.ack(message);
        } catch (error) {
          note(error);
        }
      });
    }
    if (!this.#isClosed) await finished;
  }
}
