import { setMaxListeners } from 'node:events';
import type { FhirResource } from 'fhir/r4b.js';
import { amqpUrlsIn } from '../amqp/broker-urls.js';
import { backOff, pause } from '../async/timing.js';
import { GatewayClient, type GatewayAccess } from './http/gateway-client.js';
import { Rejection, Unavailable, type AnyResource, type Handler, type HandlerResult, type Reply } from './handler.js';
import { consumeOverAmqp } from './amqp/over-amqp.js';
import { consumeOverHttp } from './http/over-http.js';
import { textOf } from './error-text.js';
import type { Feed } from './feed.js';
import { deliveryOf, type Settlement } from './received.js';
import { HandlerScheduler } from './scheduler.js';

export interface ConsumerOptions extends GatewayAccess {
  queue: string;
  /** With this, deliveries come from RabbitMQ; without it, from `gatewayUrl` by HTTP pull. */
  amqpUrl?: string | readonly string[];
  /** PEM texts, for `amqps`. */
  tls?: { ca?: string; cert?: string; key?: string };
  /** How many deliveries are handled at once. The default, 1, keeps the queue's order; an ordered queue keeps each patient's. */
  concurrency?: number;
  /** The wait before the second try. It doubles with each further one, up to ten seconds. A tracked queue sets its own. */
  retryDelayMs?: number;
  /** For HTTP pull: how long a handler may take before its delivery is given out again. Five minutes by default. */
  leaseSeconds?: number;
  /** Hears of what a handler throws and of lost connections. The consumer goes on either way. */
  onError?: (error: unknown) => void;
}

export interface Consumer {
  /** Takes no more deliveries, and resolves when those in hand are settled. */
  stop(): Promise<void>;
}

const MAX_RETRY_DELAY_MS = 10_000;

/** Runs a handler on each delivery of a queue until it is stopped, and reconnects by itself. */
export function consume<Resource extends AnyResource = FhirResource>(
  options: ConsumerOptions,
  handler: Handler<Resource>,
): Consumer {
  const { queue, concurrency = 1, retryDelayMs = 500, onError = reportError, tls } = options;
  const urls = [options.amqpUrl ?? []].flat().flatMap(amqpUrlsIn);
  if (urls.length === 0 && options.gatewayUrl === undefined)
    throw new Error('Give amqpUrl, or gatewayUrl for HTTP pull');
  if (urls.some((url) => !/^amqps?:/.test(url) || !URL.canParse(url)))
    throw new Error('amqpUrl must be a URL that starts with amqp:// or amqps://');
  if (options.gatewayUrl && !(/^https?:/i.test(options.gatewayUrl) && URL.canParse(options.gatewayUrl)))
    throw new Error('gatewayUrl must be a URL that starts with http:// or https://');
  if (!Number.isInteger(concurrency) || concurrency < 1) throw new Error('concurrency must be a whole number from 1');
  const gateway = new GatewayClient(options);
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const delayAfter = (failures: number): number => backOff(failures, retryDelayMs, MAX_RETRY_DELAY_MS);
  const callOnce: Feed['callOnce'] = async (received, slot, tries = received.attempt) => {
    if (slot.ended.aborted) return { kind: 'release' };
    try {
      slot.calledAt = Date.now();
      const result = await handler(deliveryOf(received, gateway));
      return received.expectsReply ? replyOf(result) : { kind: 'ack' };
    } catch (error) {
      slot.calledAt = undefined;
      onError(error);
      const reason = textOf(error);
      if (error instanceof Rejection) return { kind: 'reject', reason };
      if (error instanceof Unavailable) return { kind: 'release', reason };
      return { kind: 'retry', delayMs: delayAfter(tries), reason };
    }
  };
  const take: Feed['take'] = async (received, slot, tries) => {
    for (let waits = 1; !slot.ended.aborted; waits++) {
      const settlement = await callOnce(received, slot, tries);
      if (settlement.kind !== 'release') return settlement;
      await slot.stall(() => pause(delayAfter(waits), slot.ended));
    }
    return { kind: 'release' };
  };
  const scheduler = new HandlerScheduler(concurrency);
  const feed: Feed = { queue, concurrency, signal: stopping.signal, scheduler, callOnce, take, onError };
  const running =
    urls.length > 0 ? consumeOverAmqp({ urls, tls }, feed) : consumeOverHttp(gateway, feed, options.leaseSeconds);
  return {
    stop: () => {
      stopping.abort();
      return running;
    },
  };
}

function replyOf(result: HandlerResult): Settlement {
  const given = result ?? undefined;
  if (typeof given === 'string') return { kind: 'reply', code: 'ok', body: given };
  // The work is done, so it must not be tried again.
  if (given !== undefined && typeof given !== 'object')
    throw new Rejection('A handler must return a resource, a reply or nothing');
  const { code = 'ok', resource }: Partial<Reply> =
    given === undefined || 'resourceType' in given ? { resource: given } : given;
  return { kind: 'reply', code, body: typeof resource === 'object' ? JSON.stringify(resource) : (resource ?? '') };
}

function reportError(error: unknown): void {
  console.error(`fhir-message-gateway/consumer: ${textOf(error)}`);
}
