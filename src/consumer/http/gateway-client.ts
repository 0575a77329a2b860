import { MEDIA_TYPES } from '../../fhir/document.js';
import { objectsAt, stringAt, type JsonValue } from '../../fhir/json-value.js';

export interface GatewayAccess {
  /** The gateway's base URL, such as `http://127.0.0.1:8080`. */
  gatewayUrl?: string;
  /** An API key or a token, or a function that gives a fresh one. */
  token?: string | (() => string | Promise<string>);
}

/** The gateway answered, and not with success. */
export class GatewayError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

interface Call {
  method?: 'POST';
  headers?: Record<string, string>;
  body?: string | Uint8Array<ArrayBuffer>;
  signal?: AbortSignal;
  timeoutMs?: number;
}

const TIMEOUT_MS = 90_000;

/** Calls the gateway's HTTP API. */
export class GatewayClient {
  /** The headers that went with the latest request. */
  latestCredentials: Record<string, string> = {};

  constructor(private readonly access: GatewayAccess) {}

  urlOf(target: string): string {
    return target.startsWith('/') ? (this.access.gatewayUrl ?? '').replace(/\/+$/, '') + target : target;
  }

  async #credentials(): Promise<Record<string, string>> {
    const { token } = this.access;
    const secret = typeof token === 'function' ? await token() : token;
    return (this.latestCredentials = secret ? { authorization: `Bearer ${secret}` } : {});
  }

  /** `target` is a path under the gateway's URL, or a whole URL. Throws only when no answer comes. */
  async request(target: string, init: Call = {}): Promise<Response> {
    const url = this.urlOf(target);
    const headers = { ...init.headers, ...(await this.#credentials()) };
    // Not AbortSignal.any, which in Node 20 leaks on a signal that lives long.
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const timer = setTimeout(abort, init.timeoutMs ?? TIMEOUT_MS);
    init.signal?.addEventListener('abort', abort);
    try {
      init.signal?.throwIfAborted();
      return await fetch(url, { ...init, headers, redirect: 'error', signal: controller.signal });
    } catch (error) {
      const { cause, message, name } = error as Error & { cause?: NodeJS.ErrnoException };
      if (name === 'TypeError' && cause === undefined) throw unusableAccess();
      throw new Error(
        `The gateway at ${URL.parse(url)?.origin ?? url} cannot be reached: ${cause?.code ?? cause?.message ?? message}`,
        { cause: error },
      );
    } finally {
      clearTimeout(timer);
      init.signal?.removeEventListener('abort', abort);
    }
  }

  /** The body of a successful answer. */
  async call(target: string, init?: Call): Promise<string> {
    const response = await this.request(target, init);
    const text = await response.text();
    if (!response.ok)
      throw new GatewayError(response.status, `The gateway answered ${response.status}: ${errorsIn(text).join('; ')}`);
    return text;
  }

  /** With a `gatewayUrl`, only the message's id is taken from the header, so that the token goes nowhere else. */
  message(url: string): Promise<string> {
    const path = /\/api\/messages\/[\w-]+\/body$/.exec(url)?.[0];
    if (path === undefined) return Promise.reject(new Error('The delivery has no x-fhir-message-url'));
    if (this.access.gatewayUrl === undefined && this.access.token !== undefined) {
      return Promise.reject(new Error('Give gatewayUrl beside the token, so that it is sent to the gateway alone'));
    }
    return this.call(this.access.gatewayUrl === undefined ? url : path, { headers: { accept: MEDIA_TYPES.json } });
  }
}

/** In place of fetch's own error, which quotes the password or the token. */
function unusableAccess(): Error {
  return new Error('gatewayUrl must have no user or password, and the token must be one line of printable ASCII');
}

/** The texts of an OperationOutcome's errors. */
export function errorsIn(outcome: string): string[] {
  try {
    const errors = objectsAt(JSON.parse(outcome) as JsonValue, 'issue').filter(
      ({ severity }) => severity === 'error' || severity === 'fatal',
    );
    return errors.map((issue) => stringAt(issue, 'diagnostics') ?? stringAt(issue.details, 'text') ?? '');
  } catch {
    return [outcome.slice(0, 200)];
  }
}
