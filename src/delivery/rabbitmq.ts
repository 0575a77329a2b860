import { setMaxListeners } from 'node:events';
import { BrokerConnection, type BrokerAddress, type ConnectionState } from '../amqp/broker-connection.js';
import { Relay, type RelayDependencies } from './relay.js';
import { readBrokerInbox, type InboxDependencies } from './broker-inbox.js';
import { within } from '../async/timing.js';

const STOP_MS = 3000;

/** The way out of the journal through RabbitMQ. It starts whether or not the broker is there. */
export class RabbitMq {
  readonly #publishing: BrokerConnection;
  readonly #consuming: BrokerConnection;
  readonly #relays = new Map<string, Relay>();
  readonly #stop = new AbortController();
  readonly #running: Promise<void>[];

  constructor(
    private readonly address: BrokerAddress,
    private readonly dependencies: Omit<RelayDependencies, 'broker'> & InboxDependencies,
  ) {
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    dependencies.monitor.broker('connecting', '');
    this.#publishing = new BrokerConnection(address, 'fhir-gateway relay', (state, where, reason) =>
      dependencies.monitor.broker(state, where, reason),
    );
    // An alarm blocks a connection that publishes, and acknowledgements on it with it.
    this.#consuming = new BrokerConnection(address, 'fhir-gateway returns', () => undefined);
    this.#running = [readBrokerInbox(this.#consuming, dependencies, signal)];
  }

  /** Relays the queue from now until the stop. */
  serve(queue: string): void {
    const relay = new Relay(queue, { ...this.dependencies, broker: this.#publishing });
    this.#relays.set(queue, relay);
    this.#running.push(relay.run(this.#stop.signal));
  }

  /** For the next connections. */
  useCredentials(tls: BrokerAddress['tls']): void {
    this.address.tls = tls;
  }

  get state(): ConnectionState {
    return this.#publishing.state;
  }

  problemOf(queue: string): string | undefined {
    return this.#relays.get(queue)?.problem;
  }

  /** Lets the confirms under way arrive, so that a clean stop repeats nothing. */
  async stop(): Promise<void> {
    this.#stop.abort();
    const stopped = (): Promise<unknown> =>
      within(STOP_MS, 'No stop', Promise.all(this.#running)).catch(() => undefined);
    await stopped();
    await Promise.all([this.#publishing.close(), this.#consuming.close()]);
    await stopped();
  }
}
