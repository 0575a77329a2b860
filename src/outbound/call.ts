// The requests that the gateway itself makes. No redirect is followed here.
import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { reasonOf } from '../observability/monitor.js';
import type { Proxy } from './proxies.js';

export interface OutboundRequest {
  method: 'GET' | 'POST';
  url: URL;
  headers: Record<string, string>;
  body?: Buffer;
  tls: { cert?: string; key?: string; ca?: string };
  proxy?: Proxy;
  /** For the whole exchange, the answer's body included. */
  timeoutMs: number;
  signal?: AbortSignal;
}

/** Its body must be read or resumed, or the connection stays open until the time is up. */
export interface Answer {
  statusCode: number;
  headers: IncomingHttpHeaders;
  body: Readable;
}

export async function call(request: OutboundRequest): Promise<Answer> {
  const { proxy, timeoutMs, signal } = request;
  signal?.throwIfAborted();
  const ending = new AbortController();
  const stop = (): void => ending.abort(signal?.reason);
  const timer = setTimeout(() => ending.abort(new Error(`No answer within ${timeoutMs / 1000} s`)), timeoutMs);
  signal?.addEventListener('abort', stop);
  const finish = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  };
  try {
    const answer = await (proxy === undefined
      ? directly(request, ending.signal)
      : through(proxy, request, ending.signal));
    // A reader of the body still gets its errors; with no listener they would end the process.
    answer.body.on('error', finish).on('close', finish);
    return answer;
  } catch (error) {
    finish();
    throw ending.signal.aborted ? ending.signal.reason : error;
  }
}

/** What came of a request, for the log. */
export function summaryOf(result: { statusCode: number } | { error: unknown }, proxy: Proxy | undefined): string {
  const summary = 'error' in result ? reasonOf(result.error) : `HTTP ${result.statusCode}`;
  return proxy === undefined ? summary : `${summary} (through the proxy ${proxy.origin})`;
}

function directly({ method, url, headers, body, tls }: OutboundRequest, signal: AbortSignal): Promise<Answer> {
  return new Promise((resolve, reject) => {
    (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, { method, headers, ...tls, signal }, (response) =>
      resolve({ statusCode: response.statusCode ?? 500, headers: response.headers, body: response }),
    )
      .on('error', reject)
      .end(body);
  });
}

/** The agent lasts for one request, so that none outlives the configuration that it was made from. */
async function through(proxy: Proxy, request: OutboundRequest, signal: AbortSignal): Promise<Answer> {
  const { method, url, headers, body, tls, timeoutMs } = request;
  // Loaded only when it is used, for a quicker start.
  const { ProxyAgent } = await import('undici');
  signal.throwIfAborted();
  const agent = new ProxyAgent({
    uri: proxy.origin,
    token: proxy.authorization,
    requestTls: { ...tls, timeout: timeoutMs },
    // Proxies seldom allow a tunnel to a port without TLS.
    proxyTunnel: false,
    headersTimeout: 0,
    bodyTimeout: 0,
  });
  // A signal given to the request would not end a wait for the tunnel.
  const close = (): void => void agent.destroy();
  signal.addEventListener('abort', close);
  try {
    const answer = await agent.request({ origin: url.origin, path: url.pathname + url.search, method, headers, body });
    answer.body.on('close', close);
    return answer;
  } catch (error) {
    close();
    throw error;
  }
}
