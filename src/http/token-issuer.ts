import { createRemoteJWKSet, errors, jwtVerify, type JWTVerifyGetKey } from 'jose';
import type { Config } from '../config/load-config.js';

export type TokenVerdict =
  { kind: 'valid'; subject: unknown } | { kind: 'invalid'; reason: string } | { kind: 'unreachable' };

/** The hospital's OAuth 2 server, as far as checking its tokens goes. */
export class TokenIssuer {
  readonly #keys: JWTVerifyGetKey;

  constructor(private readonly settings: NonNullable<Config['oauth']>) {
    // A token with an unknown key id fetches the keys again; the cooldown keeps that from flooding the issuer.
    this.#keys = createRemoteJWKSet(new URL(settings.jwksUrl), { cooldownDuration: 1000 });
  }

  async verify(token: string): Promise<TokenVerdict> {
    const { issuer, audience, algorithms } = this.settings;
    try {
      const { payload } = await jwtVerify(token, this.#keys, {
        issuer,
        audience,
        algorithms,
        requiredClaims: ['exp'],
        clockTolerance: 5,
      });
      return { kind: 'valid', subject: payload.client_id ?? payload.azp ?? payload.sub };
    } catch (error) {
      const isIssuersFault =
        !(error instanceof errors.JOSEError) || /^ERR_(JWKS_TIMEOUT|JWKS_INVALID|JOSE_GENERIC)$/.test(error.code);
      return isIssuersFault ? { kind: 'unreachable' } : { kind: 'invalid', reason: error.message };
    }
  }
}
