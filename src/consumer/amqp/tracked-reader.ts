// Reads a tracked queue. The gateway decides order, delays and tries, so each delivery gets one call of the handler and
// one receipt.
import { RECEIPT_EXCHANGE_HEADER, RECEIPT_HEADER, REPLIES_EXCHANGE } from '../../amqp/names.js';
import { receiptOf, textIn } from '../../amqp/receipt.js';
import { backOff, pause } from '../../async/timing.js';
import type { Feed } from '../feed.js';
import type { Settlement } from '../received.js';
import type { Arrival, ReadingChannel } from './reading-channel.js';
import { replyTo, type ReplySender } from './reply-sender.js';

const OUTCOMES = { ack: 'done', retry: 'retry', release: 'unavailable', reject: 'rejected' } as const;
const MAX_PREFETCH = 65_535;

export class TrackedReader {
  readonly #runs = new Set<Promise<void>>();

  constructor(
    private readonly channel: ReadingChannel,
    private readonly feed: Feed,
    private readonly replies: ReplySender,
  ) {}

  receive(arrival: Arrival): void {
    const { channel, feed } = this;
    // Each handler has a delivery to go on with while its last receipt is confirmed. More would be kept from other consumers.
    const prefetch = Math.min(2 * feed.concurrency, MAX_PREFETCH);
    if (channel.prefetch !== prefetch && !channel.keepsOrder) void channel.resubscribe(prefetch);
    const run: Promise<void> = this.#handle(arrival)
      .catch(feed.onError)
      .finally(() => this.#runs.delete(run));
    this.#runs.add(run);
  }

  /** Also waits for the deliveries that come meanwhile. */
  async finished(): Promise<void> {
    while (this.#runs.size > 0) await Promise.all(this.#runs);
  }

  async #handle(arrival: Arrival): Promise<void> {
    const { channel, feed } = this;
    const { message, received } = arrival;
    const { ended, closed } = channel;
    const settlement = await feed.scheduler.run(received, { isAlone: false, ended }, (slot) =>
      feed.callOnce(received, slot),
    );
    if (ended.aborted && !closed.aborted) {
      // Or the gateway could hand what is given back to this consumer again.
      if (!channel.keepsOrder) await channel.cancel();
      // Older deliveries with no receipt forbid a cancel. This one goes back behind them when the channel closes.
      else if (settlement.kind === 'release') return;
    }
    if (!(await this.#reportUntilTaken(arrival, settlement))) return;
    // The ack draws the next delivery, and RabbitMQ takes back one that is on its way to a cancelled subscription.
    if (!ended.aborted) await channel.present;
    if (!closed.aborted) channel.amqp.ack(message);
  }

  /** The handler's work is done, so only the sending is tried again. False if the consumer or its channel ends first. */
  async #reportUntilTaken(arrival: Arrival, settlement: Settlement): Promise<boolean> {
    const { signal: stopping, onError } = this.feed;
    const { closed } = this.channel;
    for (let failures = 1; ; failures++) {
      // It is sent once even after the channel has closed: a queue that was deleted gives nothing back to the gateway.
      const isLastChance = closed.aborted;
      if (isLastChance && stopping.aborted) return false;
      try {
        await this.#report(arrival, settlement, isLastChance ? stopping : closed);
        return true;
      } catch (error) {
        onError(error);
      }
      if (isLastChance || !(await pause(backOff(failures, 200, 5000), stopping))) return false;
    }
  }

  async #report({ message, received }: Arrival, settlement: Settlement, signal: AbortSignal): Promise<void> {
    if (settlement.kind === 'reply') return this.replies.send(replyTo(message, settlement), signal);
    const token = textIn(message, RECEIPT_HEADER) ?? '';
    const exchange = textIn(message, RECEIPT_EXCHANGE_HEADER) ?? REPLIES_EXCHANGE;
    const reason = settlement.kind === 'ack' ? undefined : settlement.reason;
    const receipt = receiptOf(received.id, token, OUTCOMES[settlement.kind], reason);
    await this.replies.sendOnlyThrough(exchange, { ...receipt, replyTo: '' }, signal).catch((error: unknown) => {
      throw new Error(`The receipt for delivery ${received.id} was not sent: ${(error as Error).message}`, {
        cause: error,
      });
    });
  }
}
