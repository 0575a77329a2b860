// The loop of a queue whose consumer is the gateway itself.
import { setMaxListeners } from 'node:events';
import { deadline, pause, within } from '../../async/timing.js';
import type { Claim } from '../../journal/drivers/database.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery, Outcome } from '../../journal/records.js';
import { invalidReply, type Replies } from '../../messaging/replies.js';
import type { Monitor } from '../../observability/monitor.js';
import { leaseDue } from '../lease.js';
import type { Settler } from '../settle.js';
import type { WayOut } from '../ways-out.js';
import { failed, type Pushed, type Recipient } from './recipient.js';

export interface PushDependencies {
  journal: Journal;
  monitor: Monitor;
  settler: Settler;
  replies: Pick<Replies, 'take'>;
  /** These two answer by the configuration that is in force. */
  wayOut: (queue: string) => WayOut;
  recipientOf: (queue: string) => Recipient | undefined;
}

interface Batch {
  deliveries: DueDelivery[];
  way: WayOut;
  recipient: Recipient;
  /** By `performance.now()`. No lease ends before it. */
  leasedUntil: number;
}

/** The lease outlasts the call by this much, and brings the delivery back if this gateway dies during it. */
const LEASE_MARGIN_MS = { callback: 2000, destination: 5000 };
/** How long a stop waits for a destination's answers, so that it repeats nothing. */
const STOP_MS = 5000;
const MAX_REST_MS = 1000;
const EMPTY_REPLY = { code: 'ok', body: new Uint8Array() };

export class Pusher {
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #abandon = new AbortController();
  #claim?: Claim;

  constructor(
    private readonly queue: string,
    private readonly dependencies: PushDependencies,
  ) {
    setMaxListeners(0, this.#abandon.signal);
  }

  async run(stopping: AbortSignal): Promise<void> {
    const { journal, recipientOf } = this.dependencies;
    while (!stopping.aborted) {
      try {
        const batch = await journal.watch(`queue ${this.queue}`, 60_000, stopping, (lookAgainAt) =>
          this.#lease(lookAgainAt),
        );
        if (batch === undefined) continue;
        for (const delivery of batch.deliveries) this.#start(delivery, batch, stopping);
        if (this.#underWay.size >= batch.recipient.concurrency) await this.#anyEnd(stopping);
      } catch (error) {
        this.#fault(error);
        await pause(1000, stopping);
      }
    }
    const ended = Promise.all(this.#underWay);
    await within(STOP_MS, 'No answer', ended).catch(() => this.#abandon.abort());
    await ended;
    recipientOf(this.queue)?.disconnect?.();
    await this.#claim?.release();
  }

  async #lease(lookAgainAt: (time: number) => void): Promise<Batch | undefined> {
    const { journal, wayOut, recipientOf } = this.dependencies;
    const [way, recipient] = [wayOut(this.queue), recipientOf(this.queue)];
    if (!(await this.#hasTurn(way, recipient)) || recipient === undefined) return undefined;
    const { concurrency, timeoutMs } = recipient;
    const leaseMs = Math.ceil(timeoutMs) + LEASE_MARGIN_MS[way.via === 'callback' ? 'callback' : 'destination'];
    const leasedUntil = performance.now() + leaseMs;
    const ask = { max: concurrency - this.#underWay.size, maxInHand: concurrency, leaseMs };
    const deliveries = ask.max > 0 ? await leaseDue(journal, this.queue, way, ask, lookAgainAt) : [];
    return deliveries.length > 0 ? { deliveries, way, recipient, leasedUntil } : undefined;
  }

  /** Many MLLP receivers take one connection at a time, so only one gateway may keep any open. */
  async #hasTurn({ via }: WayOut, recipient: Recipient | undefined): Promise<boolean> {
    const needsClaim = via === 'mllp' && recipient !== undefined;
    if (this.#claim !== undefined && !(needsClaim && this.#claim.isHeld)) {
      recipient?.disconnect?.();
      await this.#claim.release();
      this.#claim = undefined;
    }
    if (needsClaim) this.#claim ??= await this.dependencies.journal.claim(`push ${this.queue}`);
    return !needsClaim || this.#claim !== undefined;
  }

  #start(delivery: DueDelivery, batch: Batch, stopping: AbortSignal): void {
    const own: Promise<unknown> = this.#push(delivery, batch, stopping)
      .catch((error: unknown) => this.#fault(error))
      .finally(() => this.#underWay.delete(own));
    this.#underWay.add(own);
  }

  async #push(delivery: DueDelivery, batch: Batch, stopping: AbortSignal): Promise<void> {
    const { via, retry } = batch.way;
    const pushed = await this.#send(delivery, batch, via === 'callback' ? stopping : this.#abandon.signal);
    const outcome = delivery.expectsReply === 1 ? await this.#takeReply(delivery, pushed) : pushed.outcome;
    await this.dependencies.settler.settle(delivery, outcome, {
      via: via === 'rabbitmq' ? 'amqp' : via,
      cause: pushed.cause,
    });
    // A refusal can come at once, and the whole backlog would be tried before the queue is known to fail.
    if (outcome.kind === 'unavailable') await pause(Math.min(retry.firstDelayMs, MAX_REST_MS), stopping);
  }

  async #send(delivery: DueDelivery, { recipient, leasedUntil }: Batch, signal: AbortSignal): Promise<Pushed> {
    // Once the lease has run out, another gateway may have sent this delivery and the patient's next.
    const leftMs = Math.floor(leasedUntil - performance.now());
    if (leftMs <= 0) return failed('unavailable', 'The journal was too slow to hand it out');
    const lease = deadline(leftMs, signal);
    const limit = { timeoutMs: recipient.timeoutMs, signal: lease.signal };
    const pushed = await recipient.send(delivery, limit).finally(lease.cancel);
    if (recipient !== this.dependencies.recipientOf(this.queue) || this.#claim?.isHeld !== true)
      recipient.disconnect?.();
    const isAbandoned = this.#abandon.signal.aborted && ['retry', 'unavailable'].includes(pushed.outcome.kind);
    return isAbandoned ? failed('unavailable', 'The gateway stopped before the answer came') : pushed;
  }

  async #takeReply(delivery: DueDelivery, { outcome, reply }: Pushed): Promise<Outcome> {
    if (outcome.kind !== 'done' && reply === undefined) return outcome;
    const result = await this.dependencies.replies.take(delivery, reply ?? EMPTY_REPLY);
    return result.kind === 'invalid' && outcome.kind === 'done' ? invalidReply(result.issues) : outcome;
  }

  #anyEnd(stopping: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        stopping.removeEventListener('abort', end);
        resolve();
      };
      stopping.addEventListener('abort', end);
      if (stopping.aborted) end();
      void Promise.race(this.#underWay).then(end);
    });
  }

  #fault(error: unknown): void {
    const { monitor, wayOut } = this.dependencies;
    monitor.fault(wayOut(this.queue).via, error, { queue: this.queue });
  }
}
