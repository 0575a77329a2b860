import type { Logger } from 'winston';
import type { DeadReason, DeliveryRecord } from '../journal/records.js';
import { matchesGlob, type Channel } from '../messaging/channel.js';
import { Activity } from './activity.js';
import { LINES_DROPPED, type LogLevel } from './logger.js';
import { Metrics } from './metrics.js';
import { traceIdOf } from './trace.js';
import { UnsavedTraffic } from './traffic.js';

/** The log line of one request to `$process-message`. */
export interface MessageLine {
  requestId: string;
  traceId: string;
  channel: string;
  client: string | null;
  source: string | null;
  event: string | null;
  messageId: string | null;
  bundleId: string | null;
  journalId: string | null;
  outcome: 'accepted' | 'duplicate' | 'rejected' | 'failed';
  status: number;
  queues: string[];
  rules: string[];
  bytes: number;
  durationMs: number;
  /** For HL7 v2: the listener's name, and MSA-1. */
  listener?: string;
  ack?: string;
}

export type BrokerState = 'connecting' | 'up' | 'blocked' | 'down';

type Delivery = Pick<DeliveryRecord, 'id' | 'journalId' | 'queue' | 'attempts'> & { traceparent?: string };

const LEVELS = { accepted: 'info', duplicate: 'info', rejected: 'warn', failed: 'error' } as const;
const SLOW_STEP_MS = 1000;
const REPEAT_MS = 10_000;

/** Says what happens, in the log and in the metrics. Nothing that it is given may hold patient data. */
export class Monitor {
  readonly metrics = new Metrics();
  readonly activity = new Activity();
  readonly unsavedTraffic = new UnsavedTraffic();
  readonly #lastLogged = new Map<string, number>();

  constructor(private readonly logger: Logger) {
    logger.on(LINES_DROPPED, (count: number) => this.metrics.droppedLines.inc(count));
  }

  setLevel(level: LogLevel): void {
    this.logger.level = level;
  }

  log(level: LogLevel, message: string, fields: object = {}): void {
    if (this.logger.isLevelEnabled(level))
      this.logger.log({ timestamp: new Date().toISOString(), level, message, ...fields });
  }

  /** Starts a channel's counters at zero, so that the first message shows as an increase. */
  introduce({ name: channel }: Channel): void {
    for (const outcome of Object.keys(LEVELS)) this.metrics.messages.inc({ channel, event: 'other', outcome }, 0);
  }

  message(line: MessageLine, { routes }: Channel): void {
    const { channel, outcome, durationMs } = line;
    this.log(LEVELS[outcome], 'message', line);
    const event =
      routes
        .flatMap((route) => route.event)
        .find((pattern) => line.event !== null && matchesGlob(pattern, line.event)) ?? 'other';
    this.metrics.messages.inc({ channel, event, outcome });
    this.metrics.duration.observe({ channel }, durationMs / 1000);
    for (const rule of line.rules) this.metrics.rules.inc({ channel, rule });
    this.activity.add(outcome, durationMs);
    this.unsavedTraffic.add(outcome === 'failed', durationMs);
  }

  delivered(deliveries: readonly Delivery[], via: string): void {
    for (const delivery of deliveries) this.log('info', 'delivered', Object.assign(fieldsOf(delivery), { via }));
    const [first] = deliveries;
    if (first !== undefined)
      this.metrics.deliveries.inc({ queue: first.queue, result: 'delivered' }, deliveries.length);
  }

  retried(delivery: Delivery, reason: string): void {
    this.log('warn', 'delivery failed', { ...fieldsOf(delivery), attempts: delivery.attempts, reason });
    this.metrics.deliveries.inc({ queue: delivery.queue, result: 'retried' });
  }

  dead(delivery: Delivery, reason: DeadReason): void {
    this.log('error', 'dead letter', { ...fieldsOf(delivery), attempts: delivery.attempts, reason });
    this.metrics.deliveries.inc({ queue: delivery.queue, result: 'dead' });
  }

  journalStep(step: string, ms: number): void {
    this.metrics.journalSteps.observe({ step }, ms / 1000);
    if (ms >= SLOW_STEP_MS && this.#isDue(`slow ${step}`))
      this.log('warn', 'slow journal', { step, durationMs: Math.round(ms) });
  }

  broker(state: BrokerState, address: string, reason?: string): void {
    if (state !== 'connecting') this.log(state === 'up' ? 'info' : 'warn', 'broker', { state, address, reason });
    this.metrics.brokerUp.reset();
    this.metrics.brokerUp.set({ state }, Number(state === 'up'));
  }

  quorum(isLost: boolean, error?: unknown): void {
    if (isLost) this.log('error', 'quorum lost', { reason: reasonOf(error) });
    else this.log('info', 'quorum regained');
  }

  /** A fault that lasts is logged every ten seconds, not at every try. */
  fault(during: string, error: unknown, fields: { queue?: string } = {}): void {
    if (this.#isDue(`fault ${during} ${fields.queue ?? ''}`))
      this.log('error', 'fault', { during, ...fields, reason: reasonOf(error) });
  }

  /** All the configured certificate files, in place of those that were reported before. */
  certificates(files: readonly { key: string; expiresAt: number; problem?: string }[]): void {
    this.metrics.certificateExpiry.reset();
    for (const { key, expiresAt, problem } of files) {
      this.metrics.certificateExpiry.set({ key }, expiresAt / 1000);
      if (problem !== undefined) this.log('warn', 'certificate validity', { key, reason: problem });
    }
  }

  /** Anyone can cause this line, so it is logged at most every ten seconds for each reason. */
  certificateRefused(reason: string, fields: Record<'subject' | 'issuer' | 'fingerprint' | 'address', unknown>): void {
    if (this.#isDue(`certificate ${reason}`)) this.log('warn', 'certificate refused', { reason, ...fields });
  }

  /** Anyone can cause this line, so it is logged at most every ten seconds for each listener and kind. */
  mllp(listener: string, kind: string, address: string, reason?: string): void {
    this.metrics.mllpProblems.inc({ listener, kind });
    if (this.#isDue(`mllp ${listener} ${kind}`)) this.log('warn', 'mllp', { listener, kind, address, reason });
  }

  #isDue(kind: string): boolean {
    if (Date.now() - (this.#lastLogged.get(kind) ?? 0) < REPEAT_MS) return false;
    this.#lastLogged.set(kind, Date.now());
    return true;
  }
}

function fieldsOf({ id, journalId, queue, traceparent }: Delivery): object {
  return { deliveryId: id, journalId, queue, traceId: traceparent && traceIdOf(traceparent) };
}

/** JavaScript's own errors, and PostgreSQL's about data, may quote a message; so only their kind and place are told. */
export function reasonOf(error: unknown): string {
  const { name = 'Error', message = '', code, stack = '' } = (error ?? {}) as Partial<Error> & { code?: unknown };
  const known = typeof code === 'string' ? code : undefined;
  if (!/^(Type|Syntax|Range|Reference|URI)Error$/.test(name) && !/^2[23]\w{3}$/.test(known ?? ''))
    return message || (known ?? name);
  const place = /([\w.-]+\.[jt]s:\d+):\d+\)?$/m.exec(stack.replace(message, ''))?.[1];
  return [name, known, place && `at ${place}`].filter((part) => part !== undefined).join(' ');
}
