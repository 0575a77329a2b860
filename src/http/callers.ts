// Who is calling, and what they may do.
import { createHash, timingSafeEqual } from 'node:crypto';
import { TLSSocket } from 'node:tls';
import type { Request } from 'express';
import type { Config } from '../config/load-config.js';
import type { ClientSettings } from '../config/schema.js';
import { matchesAny } from '../messaging/channel.js';
import type { Monitor } from '../observability/monitor.js';
import { refusal, RETRY_SOON, type Endpoint, type Reply, type Right } from './exchange.js';
import type { TokenIssuer } from './token-issuer.js';

/** `name` is null where no clients are configured, and on public routes. */
export type Caller = Pick<ClientSettings, 'send' | 'consume' | 'operate' | 'monitor' | 'requestsPerSecond'> & {
  name: string | null;
};

export const NOBODY: Caller = { name: null, consume: [], operate: false, monitor: false };
const ANYONE: Caller = {
  name: null,
  send: { channels: ['*'], events: ['*'], sources: ['*'] },
  consume: ['*'],
  operate: true,
  monitor: true,
};

export function hashOfKey(key: string): string {
  return `sha256:${createHash('sha256').update(key).digest('hex')}`;
}

export function hasRight(caller: Caller, right: Right, { channel }: Pick<Endpoint, 'channel'>): boolean {
  if (right === 'send') return caller.send !== undefined && matchesAny(caller.send.channels, channel?.name);
  return right === 'consume' ? caller.consume.length > 0 : caller[right];
}

function unauthenticated(message: string): Reply {
  return refusal(401, 'unauthenticated', message, { 'WWW-Authenticate': 'Bearer' });
}

export class Callers {
  readonly #clients: readonly ClientSettings[];
  readonly #keys: { hash: Buffer; client: ClientSettings }[];
  readonly #issuer?: Promise<TokenIssuer>;

  constructor(
    { clients, oauth }: Config,
    readonly monitor: Monitor,
    readonly earlier?: Callers,
  ) {
    this.#clients = clients;
    this.#keys = clients.flatMap((client) => client.keys.map((hash) => ({ hash: Buffer.from(hash), client })));
    // Loaded only when it is used, for a quicker start.
    this.#issuer = oauth && import('./token-issuer.js').then(({ TokenIssuer }) => new TokenIssuer(oauth));
  }

  /** From the headers and the connection alone. A key or token that is sent decides, even beside a certificate. */
  identify(request: Request): Caller | Reply | Promise<Caller | Reply> {
    if (this.#clients.length === 0) return ANYONE;
    const { authorization, 'x-api-key': apiKey } = request.headers;
    const secret = typeof apiKey === 'string' ? apiKey : /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (secret !== undefined) return this.#byKey(secret) ?? this.#byToken(secret);
    return (
      this.#byCertificate(request) ??
      unauthenticated('Send an API key or a token as Authorization: Bearer …, or use a client certificate')
    );
  }

  #byKey(secret: string): Caller | undefined {
    const hash = Buffer.from(hashOfKey(secret));
    // All are compared, so that the time taken tells nothing.
    return this.#keys.filter((key) => timingSafeEqual(key.hash, hash))[0]?.client;
  }

  async #byToken(token: string): Promise<Caller | Reply> {
    if (this.#issuer === undefined || !token.includes('.')) return unauthenticated('The API key is not known');
    const verdict = await (await this.#issuer).verify(token);
    if (verdict.kind === 'invalid') return unauthenticated(`The token is not accepted: ${verdict.reason}`);
    if (verdict.kind === 'unreachable')
      return refusal(503, 'unavailable', "The token issuer's keys cannot be fetched; try again shortly", RETRY_SOON);
    const client = this.#clients.find(({ subject }) => subject !== undefined && subject === verdict.subject);
    return client ?? refusal(403, 'forbidden', "The token is valid, but its client is not among the gateway's clients");
  }

  #byCertificate({ socket }: Request): Caller | undefined {
    const certificate = socket instanceof TLSSocket && socket.authorized ? socket.getPeerX509Certificate() : undefined;
    if (certificate === undefined) return undefined;
    const plain = (fingerprint: string): string => fingerprint.replaceAll(':', '').toLowerCase();
    const names = certificate.subject.split('\n').filter((line) => line.startsWith('CN='));
    return this.#clients.find((client) =>
      client.certificate.some((own) => names.includes(own) || plain(own) === plain(certificate.fingerprint256)),
    );
  }
}
