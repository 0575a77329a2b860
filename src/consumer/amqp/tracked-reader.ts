// Reads a tracked queue. The gateway decides order, delays and tries, so each delivery gets one call of the handler and
// one receipt.
import { RECEIPT_EXCHANGE_HEADER, RECEIPT_HEADER, REPLIES_EXCHANGE } from '../../amqp/names.js';
import { receiptOf, textIn } from '../../amqp/receipt.js';
import { briefly } from '../../amqp/subscription.js';
import { backOff, pause } from '../../async/timing.js';
import type { Feed } from '../feed.js';
import type { Settlement } from '../received.js';
import type { Arrival, ReadingChannel } from './reading-channel.js';
import { replyTo, type ReplySender } from './reply-sender.js';

const OUTCOMES = { ack: 'done', retry: 'retry', release: 'unavailable', reject: 'rejected' } as const;
const MAX_PREFETCH = 65_535;

export class TrackedReader {
  readonly #runs = new Set<Promise<void>>();
  readonly #prefetch: number;
  /** The deliveries that count towards the prefetch. */
  readonly #unacknowledged = new Set<Arrival>();
  #onFull?: () => void;
  #cancelling?: Promise<void>;

  constructor(
    private readonly channel: ReadingChannel,
    private readonly feed: Feed,
    private readonly replies: ReplySender,
  ) {
    // Each handler has a delivery to go on with while its last receipt is confirmed. More would be kept from other consumers.
    this.#prefetch = Math.min(2 * feed.concurrency, MAX_PREFETCH);
  }

  receive(arrival: Arrival): void {
    const { channel, feed } = this;
    if (channel.prefetch !== this.#prefetch && !channel.keepsOrder) void channel.resubscribe(this.#prefetch);
    if (arrival.prefetch === this.#prefetch) this.#unacknowledged.add(arrival);
    if (this.#unacknowledged.size >= this.#prefetch) this.#onFull?.();
    const run: Promise<void> = this.#handle(arrival)
      .catch(feed.onError)
      .finally(() => this.#runs.delete(run));
    this.#runs.add(run);
  }

  /**
   * RabbitMQ takes back a delivery that is on its way to a cancelled subscription, and the gateway takes that for a crash.
   * So at a stop the acks are held back, and the cancel waits until the earlier ones have drawn all that they can.
   */
  cancel(): Promise<void> {
    const { channel, feed } = this;
    this.#cancelling ??= feed.signal.aborted
      ? briefly(this.#untilFullOrEmpty(), channel.closed).then(() => channel.cancel())
      : channel.cancel();
    return this.#cancelling;
  }

  /** Also waits for the deliveries that come meanwhile. */
  async finished(): Promise<void> {
    while (this.#runs.size > 0) await Promise.all(this.#runs);
  }

  async #untilFullOrEmpty(): Promise<void> {
    const { messageCount } = await this.channel.amqp.checkQueue(this.feed.queue);
    if (messageCount > 0 && this.#unacknowledged.size < this.#prefetch)
      await new Promise<void>((resolve) => (this.#onFull = resolve));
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
      if (!channel.keepsOrder) await this.cancel();
      // Older deliveries with no receipt forbid a cancel. This one goes back behind them when the channel closes.
      else if (settlement.kind === 'release') return;
    }
    if (!(await this.#reportUntilTaken(arrival, settlement))) return;
    // The ack draws the next delivery, which must not go to a subscription that is about to be cancelled.
    await (ended.aborted ? this.#cancelling : channel.present);
    this.#unacknowledged.delete(arrival);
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
