import { setMaxListeners } from 'node:events';
import { BrokerConnection, type BrokerAddress, type ConnectionState } from './broker-connection.js';
import { Relay, type RelayParts } from './relay.js';
import { readReturns, type ReturnParts } from './returns.js';
import { within } from './timing.js';

const STOP_MS = 3000;

/** The way out of the journal through RabbitMQ. It starts whether or not the broker is there. */
export class RabbitMq {
  readonly #publishing: BrokerConnection;
  readonly #consuming: BrokerConnection;
  readonly #relays: Relay[];
  readonly #stop = new AbortController();
  readonly #running: Promise<unknown>;

  constructor(address: BrokerAddress, queues: readonly string[], parts: Omit<RelayParts, 'broker'> & ReturnParts) {
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    parts.monitor.broker('connecting', '');
    this.#publishing = new BrokerConnection(address, 'fhir-gateway relay', (state, where, reason) =>
      parts.monitor.broker(state, where, reason),
    );
    // An alarm blocks a connection that publishes, and acknowledgements on it with it.
    this.#consuming = new BrokerConnection(address, 'fhir-gateway returns', () => undefined);
    this.#relays = queues.map((queue) => new Relay(queue, { ...parts, broker: this.#publishing }));
    this.#running = Promise.all([
      readReturns(this.#consuming, parts, signal),
      ...this.#relays.map((relay) => relay.run(signal)),
    ]);
  }

  get state(): ConnectionState {
    return this.#publishing.state;
  }

  problemOf(queue: string): string | undefined {
    return this.#relays.find((relay) => relay.queue === queue)?.problem;
  }

  /** Lets the confirms under way arrive, so that a clean stop repeats nothing. */
  async stop(): Promise<void> {
    this.#stop.abort();
    const stopped = (): Promise<unknown> => within(STOP_MS, 'No stop', this.#running).catch(() => undefined);
    await stopped();
    await Promise.all([this.#publishing.close(), this.#consuming.close()]);
    await stopped();
  }
}
