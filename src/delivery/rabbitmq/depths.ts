import type { Channel, ChannelModel } from 'amqplib';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import { UNCLAIMED_QUEUE } from '../../amqp/names.js';
import { codeOf, NOT_FOUND, quiet } from '../../amqp/topology.js';
import { pause } from '../../async/timing.js';
import type { Depth } from '../../journal/deliveries/broker-marks.js';
import type { Journal } from '../../journal/journal.js';
import { isCallbackQueue } from '../../journal/records.js';
import type { Monitor } from '../../observability/monitor.js';
import { QuorumProbe } from './quorum-probe.js';

export interface WatchDependencies {
  journal: Journal;
  monitor: Monitor;
  isRouted: (queue: string) => boolean;
}

interface Watched {
  channel?: Channel;
  /** Set while an answer is awaited. */
  askedAt?: number;
  depth?: Depth;
  problem?: string;
}

const ROUND_MS = 2000;
const MAX_AGE_MS = 10_000;
const RECONNECT_MS = 60_000;

/** Asks RabbitMQ what each queue holds, each on a channel of its own, so that one that hangs hides no other. */
export class BrokerWatch {
  readonly quorum: QuorumProbe;
  readonly #served = new Set<string>();
  readonly #watched = new Map<string, Watched>();
  readonly #unclaimed: Watched = {};
  #lastUnclaimed?: number;

  constructor(
    private readonly broker: BrokerConnection,
    private readonly dependencies: WatchDependencies,
  ) {
    this.quorum = new QuorumProbe(dependencies.monitor);
  }

  add(queue: string): void {
    this.#served.add(queue);
  }

  /** Those that are served, and any other in which a delivery may still wait. */
  get queues(): string[] {
    return [...this.#watched.keys()];
  }

  depthOf(queue: string): Depth | undefined {
    return recent(this.#watched.get(queue)?.depth);
  }

  /** How many messages wait in `fhir.unclaimed`, if that is known. */
  get unclaimed(): number | undefined {
    return recent(this.#unclaimed.depth)?.ready;
  }

  /** Why the depth is unknown, where the connection is not the cause. */
  problemOf(queue: string): string | undefined {
    if (this.broker.state === 'down') return undefined;
    return this.#hangs(queue) ? 'RabbitMQ does not answer for this queue' : this.#watched.get(queue)?.problem;
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#keepListing(signal), this.#keepAsking(signal)]);
  }

  async #keepListing(signal: AbortSignal): Promise<void> {
    const { journal, monitor } = this.dependencies;
    do {
      try {
        const uncleared = (await journal.brokerMarks.unclearedQueues()).filter((queue) => !isCallbackQueue(queue));
        const names = new Set([...this.#served, ...uncleared]);
        this.#watch(names);
        for (const [queue, { channel }] of this.#watched) {
          if (names.has(queue)) continue;
          this.#watched.delete(queue);
          channel?.close().catch(() => undefined);
        }
      } catch (error) {
        monitor.fault('broker watch', error);
      }
    } while (await pause(MAX_AGE_MS / 2, signal));
  }

  async #keepAsking(signal: AbortSignal): Promise<void> {
    let troubleSince = Date.now();
    for (let model = await this.broker.ready(signal); model !== undefined; model = await this.broker.ready(signal)) {
      this.#watch(this.#served);
      const checked = this.quorum.check(model);
      for (const [queue, watched] of this.#watched)
        if (watched.askedAt === undefined) void this.#ask(model, queue, watched, checked);
      if (this.#unclaimed.askedAt === undefined) void this.#askUnclaimed(model, checked);
      await pause(ROUND_MS, signal);
      if (!this.quorum.isLost && !this.queues.some((queue) => this.#hangs(queue))) troubleSince = Date.now();
      if (Date.now() - troubleSince < RECONNECT_MS) continue;
      // A question that the broker has lost can be withdrawn in no other way.
      this.broker.drop(model);
      troubleSince = Date.now();
    }
  }

  #hangs(queue: string): boolean {
    return Date.now() - (this.#watched.get(queue)?.askedAt ?? Infinity) > MAX_AGE_MS;
  }

  #watch(queues: Iterable<string>): void {
    for (const queue of queues) if (!this.#watched.has(queue)) this.#watched.set(queue, {});
  }

  /** RabbitMQ can move a message there by itself, and then no other line of the log tells of it. */
  async #askUnclaimed(model: ChannelModel, quorumChecked: Promise<void>): Promise<void> {
    await this.#ask(model, UNCLAIMED_QUEUE, this.#unclaimed, quorumChecked);
    const count = this.unclaimed;
    if (count === undefined) return;
    if (count > (this.#lastUnclaimed ?? count))
      this.dependencies.monitor.log('warn', 'unclaimed grew', { queue: UNCLAIMED_QUEUE, count });
    this.#lastUnclaimed = count;
  }

  async #ask(model: ChannelModel, queue: string, watched: Watched, quorumChecked: Promise<void>): Promise<void> {
    const at = (watched.askedAt = Date.now());
    try {
      const { ready, consumers } = await this.#count(model, queue, watched);
      // RabbitMQ gives two zeros for a queue that has no leader, whatever it holds.
      const isBlank = ready === 0 && consumers === 0;
      if (isBlank) await quorumChecked;
      const blankSince = isBlank ? (this.depthOf(queue)?.blankSince ?? at) : undefined;
      watched.depth = isBlank && this.quorum.isLost ? undefined : { ready, consumers, at, blankSince };
      watched.problem = undefined;
    } catch (error) {
      watched.depth = undefined;
      watched.problem = (error as Error).message;
    } finally {
      watched.askedAt = undefined;
    }
  }

  async #count(model: ChannelModel, queue: string, watched: Watched): Promise<Pick<Depth, 'ready' | 'consumers'>> {
    watched.channel ??= quiet(await model.createChannel()).on('close', () => (watched.channel = undefined));
    try {
      const { messageCount, consumerCount } = await watched.channel.checkQueue(queue);
      return { ready: messageCount, consumers: consumerCount };
    } catch (error) {
      // The same code is given for a queue whose node is down. A routed queue may be in the midst of being declared.
      const isDeleted = codeOf(error) === NOT_FOUND && (error as Error).message.includes('no queue');
      if (isDeleted && !this.dependencies.isRouted(queue)) return { ready: 0, consumers: 0 };
      throw error;
    }
  }
}

function recent(depth: Depth | undefined): Depth | undefined {
  return depth !== undefined && Date.now() - depth.at <= MAX_AGE_MS ? depth : undefined;
}
