// Posts asynchronous responses. Each receiver has a queue of its own, so a slow one delays no other.
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { DueDelivery } from '../../journal/records.js';
import { receiverOf } from '../../messaging/responses/callback-address.js';
import type { Channel, Receiver } from '../../messaging/channel.js';
import { traceHeaders } from '../headers.js';
import { call, summaryOf, type OutboundRequest } from '../../outbound/call.js';
import { proxyFor, type ProxyVariables } from '../../outbound/proxies.js';
import { backOff, retryAfterMs } from '../../async/timing.js';
import type { Pushed } from './pusher.js';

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

export async function sendCallback(
  { channels, config }: CallbackDependencies,
  delivery: DueDelivery,
  signal: AbortSignal,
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
    timeoutMs: settings.callbackTimeoutSeconds * 1000,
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
