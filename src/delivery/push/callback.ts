// Posts asynchronous responses. Each receiver has a queue of its own, so a slow one delays no other.
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { DueDelivery } from '../../journal/records.js';
import { receiverOf } from '../../messaging/responses/callback-address.js';
import type { Channel, Receiver } from '../../messaging/channel.js';
import { traceHeaders } from '../headers.js';
import { call, inLowerCase, summaryOf, type OutboundRequest } from '../../outbound/call.js';
import { proxyFor, type ProxyVariables } from '../../outbound/proxies.js';
import { backOff, retryAfterMs, type Limit } from '../../async/timing.js';
import type { Pushed, Recipient } from './recipient.js';

export interface CallbackSettings {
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

export interface CallbackDependencies {
  channels: readonly Channel[];
  config: { delivery: CallbackSettings; proxies: ProxyVariables };
}

const AT_ONCE = 8;

export function callbackRecipient(dependencies: CallbackDependencies): Recipient {
  return {
    concurrency: AT_ONCE,
    timeoutMs: dependencies.config.delivery.callbackTimeoutSeconds * 1000,
    send: (delivery, limit) => sendCallback(dependencies, delivery, limit),
  };
}

async function sendCallback(
  { channels, config }: CallbackDependencies,
  delivery: DueDelivery,
  { signal, timeoutMs }: Required<Limit>,
): Promise<Pushed> {
  const settings = config.delivery;
  const url = new URL(delivery.url ?? '');
  const channel = channels.find(({ name }) => name === delivery.channel);
  // Asked again, as the configuration may have changed since the message came.
  const receiver = channel && receiverOf(channel, url);
  if (channel === undefined || receiver === undefined)
    return refused("The address is no longer among the channel's callbacks");

  const body =
    delivery.contentType === MEDIA_TYPES.xml
      ? Buffer.from(channel.validator.convert(delivery.body, 'xml'))
      : delivery.body;
  const { status, retryAfter, summary } = await post(receiver, delivery, {
    url,
    body,
    signal,
    proxy: proxyFor(url, config.proxies),
    timeoutMs,
  });
  if (status !== undefined && status < 300) return { outcome: { kind: 'done' } };
  if (status !== undefined && status < 500 && status !== 408 && status !== 429) return refused(summary);
  const delay = backOff(
    delivery.attempts,
    settings.callbackFirstDelaySeconds * 1000,
    settings.callbackMaxDelaySeconds * 1000,
  );
  const delayMs = signal.aborted ? 0 : Math.max(delay, retryAfterMs(retryAfter));
  return { outcome: { kind: 'retry', reason: summary, delayMs }, cause: summary };
}

function refused(reason: string): Pushed {
  return { outcome: { kind: 'rejected', as: 'refused', reason } };
}

async function post(
  { headers, cert, key, ca }: Receiver,
  delivery: DueDelivery,
  request: Omit<OutboundRequest, 'method' | 'headers' | 'tls'>,
): Promise<Result> {
  const all = {
    ...inLowerCase(headers),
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
