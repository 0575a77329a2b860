import { setMaxListeners } from 'node:events';
import { BrokerConnection, type BrokerAddress, type ConnectionState } from '../../amqp/broker-connection.js';
import { Relay, type RelayDependencies } from './relay.js';
import { readReturns } from './returns.js';
import type { ReturnDependencies } from './take-returns.js';
import type { QueueProblem } from '../queue-problem.js';
import { DeadLetterLog } from './dead-letter-log.js';
import { BrokerWatch, type WatchDependencies } from './depths.js';
import { codeOf, NOT_FOUND, onChannel } from '../../amqp/topology.js';
import type { Depth } from '../../journal/deliveries/broker-marks.js';
import { within } from '../../async/timing.js';

const STOP_MS = 3000;
const ANSWER_MS = 5000;

/** The way out of the journal through RabbitMQ. It starts whether or not the broker is there. */
export class RabbitMq {
  readonly watch: BrokerWatch;
  readonly #watching: BrokerConnection;
  readonly #publishing: BrokerConnection;
  readonly #consuming: BrokerConnection;
  readonly #relays = new Map<string, Relay>();
  readonly #stop = new AbortController();
  readonly #running: Promise<void>[];

  constructor(
    private readonly address: BrokerAddress,
    private readonly dependencies: Omit<RelayDependencies, 'broker' | 'depthOf'> &
      Omit<ReturnDependencies, 'deadLetterLog'> &
      WatchDependencies,
  ) {
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    dependencies.monitor.broker('connecting', '');
    this.#publishing = new BrokerConnection(address, 'fhir-gateway relay', (state, where, reason) =>
      dependencies.monitor.broker(state, where, reason),
    );
    // An alarm blocks a connection that publishes, and acknowledgements on it with it.
    this.#consuming = new BrokerConnection(address, 'fhir-gateway returns', () => undefined);
    // The watch cuts its connection when a question hangs.
    this.#watching = new BrokerConnection(address, 'fhir-gateway watch');
    this.watch = new BrokerWatch(this.#watching, dependencies);
    const deadLetterLog = new DeadLetterLog(this.#publishing, dependencies);
    this.#running = [
      readReturns(this.#consuming, { ...dependencies, deadLetterLog }, signal).then(() => deadLetterLog.close()),
      deadLetterLog.recover(this.#consuming, signal),
      this.watch.run(signal),
    ];
  }

  /** Relays the queue from now until the stop. */
  serve(queue: string): void {
    if (this.#relays.has(queue)) return;
    const depthOf = (name: string): Depth | undefined => this.watch.depthOf(name);
    const relay = new Relay(queue, { ...this.dependencies, broker: this.#publishing, depthOf });
    this.#relays.set(queue, relay);
    this.watch.add(queue);
    this.#running.push(relay.run(this.#stop.signal));
  }

  /** How many are ready at this moment, which the watch may not know yet. Nothing if RabbitMQ cannot say. */
  async countReady(queue: string): Promise<number | undefined> {
    const model = await this.#watching.ready(AbortSignal.timeout(ANSWER_MS));
    if (model === undefined || this.isQuorumLost) return undefined;
    let ready = 0;
    try {
      const asking = onChannel(model, async (channel) => (ready = (await channel.checkQueue(queue)).messageCount));
      await within(ANSWER_MS, 'No count', asking);
      return ready;
    } catch (error) {
      if (codeOf(error) === NOT_FOUND) return 0;
      this.dependencies.monitor.fault('broker watch', error, { queue });
      return undefined;
    }
  }

  /** For the next connections. */
  useCredentials(tls: BrokerAddress['tls']): void {
    this.address.tls = tls;
  }

  get state(): ConnectionState {
    return this.#publishing.state;
  }

  /** While the broker is out of reach, that is all that can be said. */
  get isQuorumLost(): boolean {
    return this.watch.quorum.isLost && this.state !== 'down';
  }

  problemOf(queue: string): QueueProblem | undefined {
    // The relay cannot tell this from a queue that is full.
    if (this.isQuorumLost && this.watch.queues.includes(queue)) return { diagnosis: 'RabbitMQ has lost its quorum' };
    const diagnosis = this.watch.problemOf(queue);
    return this.#relays.get(queue)?.problem ?? (diagnosis === undefined ? undefined : { diagnosis });
  }

  /** Lets the confirms under way arrive, so that a clean stop repeats nothing. */
  async stop(): Promise<void> {
    this.#stop.abort();
    const stopped = (): Promise<unknown> =>
      within(STOP_MS, 'No stop', Promise.all(this.#running)).catch(() => undefined);
    await stopped();
    await Promise.all([this.#publishing.close(), this.#consuming.close(), this.#watching.close()]);
    await stopped();
  }
}
