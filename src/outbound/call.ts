// The requests that the gateway itself makes. No redirect is followed here.
// They use Node's own client: undici fails on a 100 Continue that it did not ask for, which some receivers send.
import { request as httpRequest, type ClientRequest, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { Agent, request as httpsRequest, type RequestOptions } from 'node:https';
import { isIP, type Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { urlToHttpOptions } from 'node:url';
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
    const response = await (proxy === undefined
      ? directly(request, ending.signal)
      : through(proxy, request, ending.signal));
    // A reader of the body still gets its errors; with no listener they would end the process.
    response.on('error', finish).on('close', finish);
    return { statusCode: response.statusCode ?? 500, headers: response.headers, body: response };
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

function directly(
  { method, url, headers, body, tls }: OutboundRequest,
  signal: AbortSignal,
  agent?: Agent,
): Promise<IncomingMessage> {
  return responseTo(begin(url, { method, headers, ...tls, signal, agent }), body);
}

async function through(proxy: Proxy, request: OutboundRequest, signal: AbortSignal): Promise<IncomingMessage> {
  const { method, url, headers, body } = request;
  if (url.protocol === 'https:') {
    const socket = await tunnelTo(url, proxy, signal);
    try {
      return await directly(request, signal, new Agent({ socket }));
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }
  // Proxies seldom allow a tunnel to a port without TLS, so the proxy is asked for the whole URL.
  const path = url.origin + url.pathname + url.search;
  const response = await responseTo(beginAt(proxy, { method, path, signal }, { host: url.host, ...headers }), body);
  if (response.statusCode !== 407) return response;
  // As an answer, this would count as a refusal by the receiver, and the request would not be tried again.
  response.destroy();
  throw new Error('Proxy Authentication Required (407)');
}

function tunnelTo(url: URL, proxy: Proxy, signal: AbortSignal): Promise<Socket> {
  const path = `${url.hostname}:${url.port || '443'}`;
  return new Promise((resolve, reject) => {
    beginAt(proxy, { method: 'CONNECT', path, signal }, { host: path })
      .on('connect', ({ statusCode = 500 }, socket) => {
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        reject(new Error(`The tunnel was refused with HTTP ${statusCode}`));
      })
      .on('error', reject)
      .end();
  });
}

/** The connection lasts for one request, so that none outlives the configuration that named the proxy. */
function beginAt(
  { origin, authorization }: Proxy,
  options: RequestOptions,
  headers: Record<string, string>,
): ClientRequest {
  const url = new URL(origin);
  const hostname = urlToHttpOptions(url).hostname ?? '';
  return begin(url, {
    ...options,
    headers: authorization === undefined ? headers : { ...headers, 'proxy-authorization': authorization },
    // Node would check the proxy's certificate against the Host header, which names the receiver.
    servername: isIP(hostname) === 0 ? hostname : '',
    agent: false,
  });
}

function begin(url: URL, options: RequestOptions): ClientRequest {
  return (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options);
}

function responseTo(request: ClientRequest, body: Buffer | undefined): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => request.on('response', resolve).on('error', reject).end(body));
}
