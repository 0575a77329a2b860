// How a relay learns that its queue's messages are being moved. The broker alone carries the signal, so it reaches
// every gateway, on either database, and outlasts a command that was killed.
import type { Channel, ChannelModel } from 'amqplib';
import { HOLDING_QUEUE } from './names.js';
import { exchangeExists } from './topology.js';

/** A move begins this long after it is announced. Until then a relay may act on what it saw before. */
export const NOTICE_MS = 2000;
const PUBLISH_WITHIN_MS = 250;
const CONFIRM_WITHIN_MS = 1500;
// RabbitMQ reports a quorum queue that is slow to answer as empty and unread, so one such answer ends no move.
const IDLE_ANSWERS = 4;

/** A move is under way while the holding queue is in use and an exchange has the name of the queue. */
export class MoveWatch {
  #clearAt = -Infinity;
  #doubts = 0;

  constructor(
    private readonly model: ChannelModel,
    private readonly channel: Channel,
    private readonly queue: string,
  ) {}

  mayPublish(): Promise<boolean> {
    return this.#isClear(PUBLISH_WITHIN_MS);
  }

  /** A confirm that came during a move may be from a queue that was deleted just after. */
  mayTrustConfirms(): Promise<boolean> {
    return this.#isClear(CONFIRM_WITHIN_MS);
  }

  async #isClear(maxAgeMs: number): Promise<boolean> {
    const askedAt = performance.now();
    // A route may have the holding queue's name, and then nothing is ever moved.
    if (askedAt - this.#clearAt < maxAgeMs || this.queue === HOLDING_QUEUE) return true;
    // The queue is asked first: the broker logs an error for each question about an exchange that is not there.
    const { messageCount, consumerCount } = await this.channel.checkQueue(HOLDING_QUEUE);
    this.#doubts = messageCount + consumerCount > 0 ? IDLE_ANSWERS : this.#doubts - 1;
    if (this.#doubts > 0 && (await exchangeExists(this.model, this.queue))) return false;
    [this.#clearAt, this.#doubts] = [askedAt, 0];
    return true;
  }
}
