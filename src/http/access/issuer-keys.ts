import type { JSONWebKeySet } from 'jose';
import type { OAuthSettings } from '../../config/load-config.js';
import { call, summaryOf } from '../../outbound/call.js';
import type { Monitor } from '../../observability/monitor.js';

/** After a failed fetch it is `stale` while the last good keys are still used, and `down` when there are none. */
export type IssuerState = 'connecting' | 'up' | 'stale' | 'down';

const REFRESH_MS = 600_000;
/** Keeps tokens with unknown keys, and an outage, from flooding the issuer. */
const COOLDOWN_MS = 1000;
const TIMEOUT_MS = 5000;
const MAX_BYTES = 2 ** 20;

/** The keys that the OAuth 2 server publishes. Tokens and probes make it fetch them; it has no timer. */
export class IssuerKeys {
  #lastGood?: { keys: JSONWebKeySet; at: number };
  #isFailing = false;
  /** Not taken over, so that a reload fetches the keys anew. */
  #triedAt = -Infinity;
  #fetching?: Promise<void>;

  constructor(
    readonly settings: OAuthSettings,
    private readonly monitor: Monitor,
    earlier?: IssuerKeys,
  ) {
    if (earlier === undefined) return;
    for (const key of ['issuer', 'jwksUrl', 'ca'] as const) if (earlier.settings[key] !== settings[key]) return;
    this.#lastGood = earlier.#lastGood;
    this.#isFailing = earlier.#isFailing;
  }

  get isFailing(): boolean {
    return this.#isFailing;
  }

  /** Starts a fetch if one is due, and does not wait for it. */
  probe(): IssuerState {
    if (this.#isDue()) void this.#fetch();
    if (this.#isFailing) return this.#usable() === undefined ? 'down' : 'stale';
    return this.#lastGood === undefined ? 'connecting' : 'up';
  }

  async current(): Promise<JSONWebKeySet | undefined> {
    if (this.#isDue()) {
      const fetching = this.#fetch();
      // An issuer that is known to fail must not delay the tokens that the last good keys can check.
      if (!this.#isFailing || this.#usable() === undefined) await fetching;
    }
    return this.#usable();
  }

  /** For a token whose key may have been published since the last fetch. */
  async newest(): Promise<JSONWebKeySet | undefined> {
    if (Date.now() - this.#triedAt >= COOLDOWN_MS) await this.#fetch();
    return this.#usable();
  }

  #isDue(): boolean {
    const refreshMs = Math.min(REFRESH_MS, (this.settings.keepKeysSeconds * 1000) / 2);
    return Date.now() - this.#triedAt >= (this.#isFailing ? COOLDOWN_MS : refreshMs);
  }

  #usable(): JSONWebKeySet | undefined {
    const { keys, at = -Infinity } = this.#lastGood ?? {};
    return Date.now() - at < this.settings.keepKeysSeconds * 1000 ? keys : undefined;
  }

  #fetch(): Promise<void> {
    return (this.#fetching ??= fetchKeys(this.settings).then((result) => {
      this.#fetching = undefined;
      this.#triedAt = Date.now();
      if (typeof result === 'string') this.monitor.fault("fetching the issuer's keys", new Error(result));
      else {
        if (this.#isFailing) this.monitor.log('info', 'issuer recovered');
        this.#lastGood = { keys: result, at: this.#triedAt };
      }
      this.#isFailing = typeof result === 'string';
    }));
  }
}

/** The keys, or why there are none. */
async function fetchKeys({ jwksUrl, ca, proxy }: OAuthSettings): Promise<JSONWebKeySet | string> {
  const headers = { accept: 'application/json, application/jwk-set+json', 'user-agent': 'fhir-message-gateway' };
  try {
    const url = new URL(jwksUrl);
    const { statusCode, body } = await call({ method: 'GET', url, headers, tls: { ca }, proxy, timeoutMs: TIMEOUT_MS });
    if (statusCode !== 200) {
      body.resume();
      const isRedirect = statusCode >= 300 && statusCode < 400;
      return summaryOf({ statusCode }, proxy) + (isRedirect ? '; set oauth.jwksUrl to where the redirect leads' : '');
    }
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of body as AsyncIterable<Buffer>) {
      if ((bytes += chunk.length) > MAX_BYTES) return `The answer has over ${MAX_BYTES} bytes; check oauth.jwksUrl`;
      chunks.push(chunk);
    }
    const set = keySetIn(Buffer.concat(chunks));
    if (set?.keys.length === 0) return 'The answer has no keys';
    return set ?? 'The answer is not a JSON Web Key Set; check oauth.jwksUrl';
  } catch (error) {
    const isUntrusted = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test((error as NodeJS.ErrnoException).code ?? '');
    return summaryOf({ error }, proxy) + (isUntrusted ? "; put the issuer's authority in oauth.caFile" : '');
  }
}

function keySetIn(bytes: Buffer): JSONWebKeySet | undefined {
  const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null && !Array.isArray(value);
  try {
    const { keys } = JSON.parse(new TextDecoder().decode(bytes)) as Partial<JSONWebKeySet>;
    return Array.isArray(keys) && keys.every(isObject) ? { keys } : undefined;
  } catch {
    return undefined;
  }
}
