// Reads an ordered queue that has no receipts, where RabbitMQ feeds one consumer and this library keeps the order.
// This folder is frozen: it gets mends and no features. docs/single-active-queues.md lists its limits.
import { maxAttemptsOf } from '../../received.js';
import { isLastTry } from '../../suspects.js';
import type { Arrival, ReadingChannel } from '../reading-channel.js';
import type { ReaderDependencies, UntrackedRuns } from '../untracked-runs.js';
import { GATHER_MS, Gathering } from './gathering.js';
import { safestOrder } from './safest-order.js';
import { WaitingLine, windowFor } from './waiting-line.js';

const STANDBY_MS = 1000;

export class SingleActiveReader {
  readonly line: WaitingLine;
  readonly #gathering: Gathering<Arrival>;
  /** The narrow subscription's last delivery, until it is settled. The broker counts that subscription until then. */
  #carried?: Arrival;
  /** What has come behind a delivery that is not scheduled yet. */
  #deferred?: Arrival[];
  #isSoleHolder?: Promise<boolean>;
  #standbyTimer?: NodeJS.Timeout;

  constructor(
    private readonly channel: ReadingChannel,
    private readonly runs: UntrackedRuns,
    private readonly dependencies: ReaderDependencies,
  ) {
    this.line = new WaitingLine(channel, dependencies, (arrival) => this.#receiveFromSpare(arrival));
    this.#gathering = new Gathering(
      () => channel.present.then(dependencies.countConsumers),
      (gathered) => this.#startGathered(gathered),
    );
    channel.ended.addEventListener('abort', () => {
      this.#gathering.hold();
      clearTimeout(this.#standbyTimer);
    });
  }

  receive(arrival: Arrival): void {
    clearTimeout(this.#standbyTimer);
    if (arrival.prefetch > 1 || !arrival.isCurrent) this.#gather(arrival);
    // One that comes back alone goes behind the others that came back. So they stay together until their last try.
    else if (isLastTry(arrival.received)) this.#deferOthersDuring(this.#startOnLastTry(arrival));
    else this.#deferOthersDuring(this.#widen(arrival));
  }

  /**
   * True if the delivery is kept for now, and will arrive again. A queue that was declared again for receipts has no
   * line, so the subscription that looks for one is given deliveries while the first still waits for the answer.
   */
  defers(arrival: Arrival): boolean {
    this.#deferred?.push(arrival);
    return this.#deferred !== undefined;
  }

  /** A tracked delivery has come. What is gathered is older, and must be scheduled before it. */
  makeWayForTracked(): void {
    clearTimeout(this.#standbyTimer);
    if (!this.channel.ended.aborted) this.#gathering.release();
  }

  #deferOthersDuring(scheduling: Promise<void>): void {
    const deferred: Arrival[] = [];
    this.#deferred = deferred;
    void scheduling.then(() => {
      this.#deferred = undefined;
      if (this.channel.ended.aborted) return;
      for (const arrival of deferred) this.channel.onArrival(arrival);
    });
  }

  #receiveFromSpare(arrival: Arrival): void {
    if (!this.channel.keepsOrder) return this.channel.onArrival(arrival);
    this.#gathering.hold();
    this.#isSoleHolder ??= this.#confirmSoleHolder();
    void this.#isSoleHolder.then((isSole) => isSole && this.channel.onArrival(arrival));
  }

  #confirmSoleHolder(): Promise<boolean> {
    return this.line.confirmSoleHolder(() => (this.#carried === undefined ? 1 : 2));
  }

  /** A crash while the others take new places in line could hand one a delivery as it leaves, which costs a try. */
  async #startOnLastTry(arrival: Arrival): Promise<void> {
    await this.channel.present;
    void this.runs.start(arrival, { isAlone: true });
  }

  async #widen(arrival: Arrival): Promise<void> {
    const { channel } = this;
    this.line.ensureSpare();
    const narrow = await channel.present;
    const { spare } = channel;
    // With one try in all, a delivery that had to go back would die.
    if (narrow === undefined || spare === undefined || maxAttemptsOf(arrival.received) === 1) {
      void this.#widenAfter(arrival);
      return;
    }
    if (!(await this.#confirmSoleHolder())) return;
    channel.spare = undefined;
    this.#carried = arrival;
    channel.queueChange(async () => {
      await channel.amqp.cancel(narrow);
      return spare;
    });
    this.#gathering.add(arrival, 2 * GATHER_MS);
  }

  /** With no place in line, the cancel may hand the queue to another, so it waits until the work is done. */
  async #widenAfter(arrival: Arrival): Promise<void> {
    const { channel } = this;
    const { concurrency } = this.dependencies.feed;
    const maxAttempts = maxAttemptsOf(arrival.received);
    const { deliveries } = channel;
    const done = new Promise<void>((resolve) => {
      // The cancel comes between the work and the ack, which would draw another message.
      const beforeSettling = async (): Promise<void> => {
        resolve();
        await channel.present;
      };
      void this.runs.start(arrival, { beforeSettling }).then(resolve);
    });
    await channel.resubscribe(maxAttempts === 1 ? concurrency : windowFor(concurrency), () => done);
    // If it stands by now, it would take over with its wide prefetch.
    if (maxAttempts !== 1 && !channel.ended.aborted && channel.deliveries === deliveries)
      this.#standbyTimer = setTimeout(() => channel.end(), STANDBY_MS);
  }

  #gather(arrival: Arrival): void {
    if (arrival.received.attempt !== 1) return this.#gathering.add(arrival);
    this.#gathering.release();
    void this.runs.start(arrival);
  }

  #startGathered(gathered: Arrival[]): void {
    const { suspects } = this.dependencies;
    for (const arrival of safestOrder(suspects, gathered)) {
      const isAlone = isLastTry(arrival.received) || suspects.includes(arrival.received);
      void this.runs.start(arrival, { isAlone }).then(() => {
        if (this.#carried === arrival) this.#carried = undefined;
      });
    }
  }
}
