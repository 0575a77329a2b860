import { MEDIA_TYPES } from '../../fhir/document.js';
import type { Journal } from '../../journal/journal.js';
import type { DeadReason, DueDelivery } from '../../journal/records.js';
import { receiverOf } from '../../messaging/responses/callback-address.js';
import type { Channel, Receiver } from '../../messaging/channel.js';
import type { Monitor } from '../../observability/monitor.js';
import { traceHeaders } from '../headers.js';
import { call, summaryOf, type OutboundRequest } from '../../outbound/call.js';
import { proxyFor, type ProxyVariables } from '../../outbound/proxies.js';
import { backOff, pause, retryAfterMs } from '../../async/timing.js';

export interface CallbackSettings {
  callbackAttempts: number;
  callbackTimeoutSeconds: number;
  callbackFirstDelaySeconds: number;
  callbackMaxDelaySeconds: number;
}

interface Result {
  /** Missing when no answer came. */
  status?: number;
  retryAfter?: string;
  summary: string;
}

const CALLS_AT_ONCE = 8;

/** Posts asynchronous responses. Each receiver has a queue of its own, so a slow one delays no other. */
export class Callbacks {
  constructor(
    private readonly journal: Journal,
    private readonly monitor: Monitor,
    /** Asked at each call, as a reload changes them. */
    private readonly current: () => {
      channels: readonly Channel[];
      config: { delivery: CallbackSettings; proxies: ProxyVariables };
    },
  ) {}

  async run(queue: string, signal: AbortSignal): Promise<void> {
    const { journal, monitor } = this;
    const calls = new Set<Promise<void>>();
    const onFault = (error: unknown): void => monitor.fault('callback', error, { queue });
    while (!signal.aborted) {
      try {
        const due = await journal.watch(`queue ${queue}`, 60_000, signal, async () => {
          const { callbackTimeoutSeconds, callbackAttempts } = this.current().config.delivery;
          const found = await journal.deliveries.lease(queue, {
            // The lease outlasts the call, and brings the callback back if this gateway dies during it.
            durationMs: Math.ceil(callbackTimeoutSeconds * 1000) + 2000,
            maxAttempts: callbackAttempts,
            max: CALLS_AT_ONCE - calls.size,
          });
          return found.length > 0 ? found : undefined;
        });
        for (const delivery of due ?? []) {
          const own: Promise<void> = this.#call(delivery, signal)
            .catch(onFault)
            .finally(() => calls.delete(own));
          calls.add(own);
        }
        if (calls.size >= CALLS_AT_ONCE) await Promise.race(calls);
      } catch (error) {
        onFault(error);
        await pause(1000, signal);
      }
    }
    await Promise.all(calls);
  }

  async #call(delivery: DueDelivery, signal: AbortSignal): Promise<void> {
    const { journal, monitor } = this;
    const { channels, config } = this.current();
    const settings = config.delivery;
    const url = new URL(delivery.url ?? '');
    const channel = channels.find(({ name }) => name === delivery.channel);
    // Asked again, as the configuration may have changed since the message came.
    const receiver = channel && receiverOf(channel, url);
    if (channel === undefined || receiver === undefined)
      return this.#deadLetter(delivery, 'refused', "The address is no longer among the channel's callbacks");

    const body =
      delivery.contentType === MEDIA_TYPES.xml
        ? Buffer.from(channel.validator.convert(delivery.body, 'xml'))
        : delivery.body;
    const { status, retryAfter, summary } = await this.#post(receiver, delivery, {
      url,
      body,
      signal,
      proxy: proxyFor(url, config.proxies),
      timeoutMs: settings.callbackTimeoutSeconds * 1000,
    });
    if (status !== undefined && status < 300) {
      await journal.deliveries.acknowledge(delivery.id);
      return monitor.delivered([delivery], 'callback');
    }
    if (status !== undefined && status < 500 && status !== 408 && status !== 429)
      return this.#deadLetter(delivery, 'refused', summary);
    if (delivery.attempts >= settings.callbackAttempts) return this.#deadLetter(delivery, 'exhausted', summary);
    const delay = backOff(
      delivery.attempts,
      settings.callbackFirstDelaySeconds * 1000,
      settings.callbackMaxDelaySeconds * 1000,
    );
    await journal.deliveries.retryLater(delivery, signal.aborted ? 0 : Math.max(delay, retryAfterMs(retryAfter)));
    monitor.retried(delivery, summary);
  }

  async #post(
    { headers, cert, key, ca }: Receiver,
    delivery: DueDelivery,
    request: Omit<OutboundRequest, 'method' | 'headers' | 'tls'>,
  ): Promise<Result> {
    // In lower case, so that each is sent once however the configuration spells it.
    const all = {
      ...Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
      'content-type': `${delivery.contentType}; charset=utf-8`,
      accept: delivery.contentType,
      ...traceHeaders(delivery),
    };
    try {
      const answer = await call({ ...request, method: 'POST', headers: all, tls: { cert, key, ca } });
      answer.body.resume();
      const summary = summaryOf(answer, request.proxy);
      return { status: answer.statusCode, retryAfter: [answer.headers['retry-after']].flat()[0], summary };
    } catch (error) {
      return { summary: summaryOf({ error }, request.proxy) };
    }
  }

  async #deadLetter(delivery: DueDelivery, reason: DeadReason, detail: string): Promise<void> {
    await this.journal.deliveries.deadLetter(delivery, { reason, detail });
    this.monitor.dead(delivery, reason);
  }
}
