import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { QueueState } from '../journal/queues.js';

const PREFIX = 'fhir_gateway_';
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

/** Every label's values come from the configuration or from fixed lists, never from a message. */
export class Metrics {
  readonly registry = new Registry();
  readonly messages = this.#counter('messages_total', 'Requests to $process-message', ['channel', 'event', 'outcome']);
  readonly rules = this.#counter('rule_breaches_total', 'Messages that broke a rule', ['channel', 'rule']);
  readonly deliveries = this.#counter('deliveries_total', 'What became of deliveries', ['queue', 'result']);
  readonly refusals = this.#counter('access_refusals_total', 'Requests turned away with 401, 403 or 429', ['status']);
  readonly duration = new Histogram({
    name: `${PREFIX}message_duration_seconds`,
    help: 'Time to answer $process-message',
    labelNames: ['channel'],
    buckets: BUCKETS,
    registers: [this.registry],
  });
  readonly brokerUp = this.#gauge('broker_up', '1 while RabbitMQ takes messages; absent when there is no broker', [
    'state',
  ]);
  readonly configLoaded = this.#gauge('config_loaded', '1 unless the latest reload failed', []);
  readonly droppedLines = this.#counter('log_lines_dropped_total', 'Log lines that could not be written', []);
  readonly certificateExpiry = this.#gauge(
    'certificate_expiry_timestamp_seconds',
    'When the certificate under a configuration key expires',
    ['key'],
  );
  readonly issuerFailing = this.#gauge('issuer_failing', "1 while the token issuer's keys cannot be fetched", []);
  readonly #journalUp = this.#gauge('journal_up', '1 while the journal can be read and written', []);
  readonly #pending = this.#gauge('queue_pending', 'Deliveries in the journal that have not left yet', ['queue']);
  readonly #oldest = this.#gauge('queue_oldest_seconds', 'Age of the first pending delivery', ['queue']);
  readonly #dead = this.#gauge('queue_dead', 'Dead letters', ['queue']);
  readonly #paused = this.#gauge('queue_paused', '1 while the queue is paused', ['queue']);
  #hasProcessMetrics = false;

  constructor() {
    this.configLoaded.set(1);
  }

  /** `queues` is missing when the journal is down. */
  render(queues: readonly QueueState[] | undefined): Promise<string> {
    // These sample the event loop from then on, so a gateway that nobody scrapes does not pay for them.
    if (!this.#hasProcessMetrics) collectDefaultMetrics({ register: this.registry });
    this.#hasProcessMetrics = true;
    this.#journalUp.set(Number(queues !== undefined));
    for (const gauge of [this.#pending, this.#oldest, this.#dead, this.#paused]) gauge.reset();
    for (const { name: queue, pending, oldestAt, dead, isPaused } of queues ?? []) {
      this.#pending.set({ queue }, pending);
      this.#oldest.set({ queue }, oldestAt === null ? 0 : (Date.now() - oldestAt) / 1000);
      this.#dead.set({ queue }, dead);
      this.#paused.set({ queue }, Number(isPaused));
    }
    return this.registry.metrics();
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: PREFIX + name, help, labelNames, registers: [this.registry] });
  }

  #gauge(name: string, help: string, labelNames: string[]): Gauge {
    return new Gauge({ name: PREFIX + name, help, labelNames, registers: [this.registry] });
  }
}
