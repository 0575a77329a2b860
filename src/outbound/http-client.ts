// Calls one server with the credentials that the configuration gives for it.
import { once } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import { deadline, type Limit } from '../async/timing.js';
import { reasonOf } from '../observability/monitor.js';
import { AccessTokens, type OAuthClient } from './access-tokens.js';
import { call, inLowerCase, ProxyRefusal, readUpTo, summaryOf, type OutboundRequest } from './call.js';
import { proxyFor, type ProxyVariables } from './proxies.js';

export interface HttpAccess {
  headers: Record<string, string>;
  /** PEM texts. */
  tls: { cert?: string; key?: string; ca?: string };
  oauth?: OAuthClient;
  proxies: ProxyVariables;
}

export interface HttpRequest extends Pick<OutboundRequest, 'method' | 'url' | 'headers' | 'body'> {
  maxAnswerBytes: number;
}

/** `summary` holds nothing of a body, so it may be logged. */
export type Exchange = Answered | { kind: 'unsent' | 'unanswered'; summary: string };

export interface Answered {
  kind: 'answered';
  summary: string;
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** Why the body is not whole. */
  cutBy?: string;
}

export class HttpClient {
  readonly #tokens?: AccessTokens;

  constructor(private readonly access: HttpAccess) {
    this.#tokens = access.oauth && new AccessTokens(access.oauth, access);
  }

  /** The limit covers the token and the answer's body too. The request must be one that may arrive twice. */
  async exchange(request: HttpRequest, { timeoutMs, signal }: Limit): Promise<Exchange> {
    const ending = deadline(timeoutMs, signal);
    const limit = { timeoutMs, signal: ending.signal };
    try {
      const token = await this.#tokens?.current(limit);
      const first = await this.#send(request, token?.value, limit);
      if (token === undefined || first.kind !== 'answered' || first.status !== 401) return first;
      this.#tokens?.forget(token.value);
      // One that was used before may have been revoked, or have run out sooner than it said.
      return token.isNew ? first : await this.#send(request, (await this.#tokens?.current(limit))?.value, limit);
    } catch (error) {
      return { kind: 'unsent', summary: reasonOf(error) };
    } finally {
      ending.cancel();
    }
  }

  async #send(
    request: HttpRequest,
    token: string | undefined,
    limit: Limit,
    needsNewConnection = false,
  ): Promise<Exchange> {
    const { tls, proxies } = this.access;
    const proxy = proxyFor(request.url, proxies);
    const headers = { 'user-agent': 'fhir-message-gateway', ...inLowerCase(this.access.headers), ...request.headers };
    const authorized = token === undefined ? headers : { ...headers, authorization: `Bearer ${token}` };
    let connection: 'new' | 'reused' | undefined;
    const onConnected = (isReused: boolean): void => {
      connection = isReused ? 'reused' : 'new';
    };
    try {
      const answer = await call({
        ...request,
        ...limit,
        headers: authorized,
        tls,
        proxy,
        needsNewConnection,
        onConnected,
      });
      const { bytes: body, cutBy } = await readUpTo(answer.body, request.maxAnswerBytes);
      // A success counts only if the server also takes the rest of the request.
      if (!answer.request.writableFinished) {
        if (answer.statusCode < 300 && cutBy === undefined) await once(answer.request, 'finish', limit);
        else answer.request.destroy();
      }
      const summary = summaryOf(answer, proxy);
      return { kind: 'answered', summary, status: answer.statusCode, headers: answer.headers, body, cutBy };
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      // The server has closed a connection that it took to be idle.
      if (connection === 'reused' && ['ECONNRESET', 'EPIPE'].includes(code))
        return this.#send(request, token, limit, true);
      const isUnsent = connection === undefined || code.startsWith('ERR_SSL_') || error instanceof ProxyRefusal;
      const summary = summaryOf({ error }, proxy);
      return { kind: isUnsent ? 'unsent' : 'unanswered', summary };
    }
  }
}
