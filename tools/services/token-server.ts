// An OAuth 2 server that we did not write: oidc-provider, with the client credentials grant.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { exportJWK, generateKeyPair } from 'jose';
import Provider, { type ClientMetadata } from 'oidc-provider';

export const SCOPE = 'system/*.write';

export class TokenServer {
  /** The form and the Authorization header of each request that got a token. */
  readonly grants: { form: Record<string, unknown>; authorization: string }[] = [];
  isDown = false;
  readonly #issued: string[] = [];

  private constructor(
    private readonly server: Server,
    private readonly provider: Provider,
  ) {
    provider.use(async (context, next) => {
      if (this.isDown) context.status = 503;
      else await next();
    });
    provider.on('grant.success', (context) => {
      this.grants.push({ form: { ...context.oidc.body }, authorization: context.get('authorization') });
      this.#issued.push((context.body as { access_token: string }).access_token);
    });
    const handle = provider.callback();
    server.on('request', (request, response) => void handle(request, response));
  }

  static async start(clients: ClientMetadata[], tokenSeconds = 300): Promise<TokenServer> {
    const server = createServer();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { privateKey } = await generateKeyPair('ES256', { extractable: true });
    const provider = new Provider(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, {
      clients,
      clientDefaults: {
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
        id_token_signed_response_alg: 'ES256',
      },
      jwks: { keys: [await exportJWK(privateKey)] },
      scopes: [SCOPE],
      features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
      enabledJWA: { clientAuthSigningAlgValues: ['RS384', 'ES384', 'ES256'] },
      ttl: { ClientCredentials: tokenSeconds },
    });
    return new TokenServer(server, provider);
  }

  get tokenUrl(): string {
    return `${this.provider.issuer}/token`;
  }

  /** As a resource server would judge an Authorization header. */
  async accepts(authorization = ''): Promise<boolean> {
    const token = await this.provider.ClientCredentials.find(authorization.replace(/^Bearer /, ''));
    return token?.isExpired === false;
  }

  async revokeAll(): Promise<void> {
    for (const value of this.#issued.splice(0)) await (await this.provider.ClientCredentials.find(value))?.destroy();
  }

  close(): void {
    this.server.close().closeAllConnections();
  }
}
