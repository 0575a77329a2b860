// A consumer widens its prefetch by cancelling its narrow subscription. Its wide one (the spare) must then be first in
// the line of a single-active queue, and never before: a stop costs a try for all that a wide subscription holds.
// - RabbitMQ 3 serves the line in the order of arrival. The spare is put in line at the start, behind the narrow one.
// - RabbitMQ 4 sorts the line by priority, and then by the larger prefetch (`sort_waiting` in rabbit_fifo.erl), so a spare
//   that waits would take over from another consumer. Only the active consumer adds one, with a higher priority.
import { pause } from '../../../async/timing.js';
import type { Arrival, ReadingChannel } from '../reading-channel.js';
import type { ReaderDependencies } from '../untracked-runs.js';

const RECOUNT_MS = 100;
const CLOSE_UP_MS = 300;
const SPARE_PRIORITY = 1;

/** Deliveries that wait for an earlier one must leave room for other patients. */
export function windowFor(concurrency: number): number {
  return Math.min(Math.max(500, 16 * concurrency), 65_535);
}

export class WaitingLine {
  /** Whether the reading ended only to line up again, on a new channel and with `isLineKnown`. */
  wantsNewPlaces = false;

  constructor(
    private readonly channel: ReadingChannel,
    private readonly dependencies: ReaderDependencies,
    private readonly onSpareArrival: (arrival: Arrival) => void,
  ) {}

  /** Subscribes with a prefetch of 1, and adds the spare if the queue has a line that goes by arrival. */
  join(isLineKnown: boolean): void {
    const { channel } = this;
    if (this.dependencies.sortsLine) return void channel.resubscribe(1);
    let isLatecomer = false;
    channel.queueChange(async (none) => {
      isLatecomer = !isLineKnown && (await this.#waitIfLatecomer());
      return none;
    });
    void channel.resubscribe(1);
    channel.queueChange(async (narrow) => {
      if (narrow === undefined || !(isLineKnown || (await this.#exists()))) return narrow;
      await this.#addSpare();
      if (!isLineKnown) await this.#closeUp(isLatecomer);
      return narrow;
    });
  }

  /**
   * For the active consumer. The first look misses the line if the active consumer dies or widens meanwhile. Only with a wide place in line is what has
   * come back sorted, and an earlier holder noticed. The count is steady now, as this consumer is the active one.
   */
  ensureSpare(): void {
    this.channel.queueChange(async (narrow) => {
      if (narrow !== undefined && this.channel.spare === undefined && (await this.#exists())) await this.#addSpare();
      return narrow;
    });
  }

  /**
   * Consumers that subscribe at the same moment can get between each other's two places in line, and are then handed the
   * queue while another holds an earlier delivery. The broker counts that other. This one then goes to the back.
   */
  async confirmSoleHolder(countOwn: () => number): Promise<boolean> {
    const { ended } = this.channel;
    // Counted twice, as an ack of this channel may still be on its way.
    for (const waitMs of [0, RECOUNT_MS]) {
      if (waitMs > 0) await pause(waitMs, ended);
      const own = countOwn();
      if (((await this.dependencies.countConsumers()) ?? own) <= own) return !ended.aborted;
    }
    this.channel.end();
    return false;
  }

  async #addSpare(): Promise<void> {
    const prefetch = windowFor(this.dependencies.feed.concurrency);
    const listener = (arrival: Omit<Arrival, 'isCurrent'>): void =>
      this.onSpareArrival({ ...arrival, isCurrent: false });
    const priority = this.dependencies.sortsLine ? SPARE_PRIORITY : undefined;
    this.channel.spare = await this.channel.subscribe(prefetch, listener, priority);
  }

  /** One that finds others at the queue lets them finish lining up, so that it cannot come between their places. */
  async #waitIfLatecomer(): Promise<boolean> {
    const hasOthers = async (): Promise<boolean> => ((await this.dependencies.countConsumers()) ?? 0) > 0;
    if (!(await hasOthers())) return false;
    await pause((0.5 + Math.random()) * CLOSE_UP_MS, this.channel.ended);
    return !this.channel.ended.aborted && hasOthers();
  }

  /** The broker does not count a subscription that waits in line. */
  async #exists(): Promise<boolean> {
    const { channel } = this;
    const { countConsumers } = this.dependencies;
    const before = await countConsumers();
    if (before === undefined || channel.ended.aborted || (channel.deliveries > 0 && !channel.keepsOrder)) return false;
    const tag = await channel.subscribe(1, (arrival) => channel.onArrival({ ...arrival, isCurrent: false }));
    const after = await countConsumers();
    await channel.amqp.cancel(tag);
    return after === before;
  }

  /**
   * Another consumer may have come between this one's two places in line. One that has been given nothing therefore leaves,
   * to take two new places in one go, and one that is active gives the others time to do so. A latecomer stays: the active
   * one is at work by then, and if it died just as this one left, the delivery handed over would lose a try.
   */
  async #closeUp(isLatecomer: boolean): Promise<void> {
    const { channel } = this;
    const isIdle = (): boolean => channel.deliveries === 0 && !channel.ended.aborted;
    if (isLatecomer && isIdle()) return;
    await pause(isIdle() ? (Math.random() * CLOSE_UP_MS) / 2 : 0, channel.ended);
    this.wantsNewPlaces = isIdle();
    if (this.wantsNewPlaces) channel.end();
    else await pause(CLOSE_UP_MS, channel.ended);
  }
}
