import { createLocalJWKSet, errors, jwtVerify, type JSONWebKeySet, type JWTPayload, type JWTVerifyGetKey } from 'jose';
import type { Monitor } from '../../observability/monitor.js';
import type { IssuerKeys } from './issuer-keys.js';

export type TokenVerdict =
  | { kind: 'valid'; claims: JWTPayload }
  | { kind: 'invalid'; reason: string; mayNeedNewKey?: boolean }
  | { kind: 'unavailable' };

/** The hospital's OAuth 2 server, as far as checking its tokens goes. */
export class TokenIssuer {
  /** Importing a key takes longer than checking a signature. */
  readonly #imported = new WeakMap<JSONWebKeySet, JWTVerifyGetKey>();

  constructor(
    private readonly keys: IssuerKeys,
    private readonly monitor: Monitor,
  ) {}

  async verify(token: string): Promise<TokenVerdict> {
    const first = await this.#check(token, await this.keys.current());
    if (first.kind !== 'invalid' || first.mayNeedNewKey !== true) return first;
    const newest = await this.keys.newest();
    // While the issuer is away, a key that is new cannot be told from one that is wrong.
    return this.#check(token, this.keys.isFailing ? undefined : newest);
  }

  async #check(token: string, keys: JSONWebKeySet | undefined): Promise<TokenVerdict> {
    if (keys === undefined) return { kind: 'unavailable' };
    const named: { kid?: string } = {};
    try {
      const keyFor = this.#imported.get(keys) ?? createLocalJWKSet(keys);
      this.#imported.set(keys, keyFor);
      const claims = await this.#claimsOf(token, (header, input) => {
        named.kid = header.kid;
        return keyFor(header, input);
      });
      return { kind: 'valid', claims };
    } catch (error) {
      if (!(error instanceof errors.JOSEError) || error instanceof errors.JWKSInvalid) {
        this.monitor.fault("using the issuer's keys", new Error((error as Error).message));
        return { kind: 'unavailable' };
      }
      const mayNeedNewKey =
        error instanceof errors.JWKSNoMatchingKey ||
        (error instanceof errors.JWSSignatureVerificationFailed && named.kid === undefined);
      return { kind: 'invalid', reason: error.message, mayNeedNewKey };
    }
  }

  /** A token that names no key is tried with each that fits its algorithm. */
  async #claimsOf(token: string, keyFor: JWTVerifyGetKey): Promise<JWTPayload> {
    const { issuer, audience, algorithms } = this.keys.settings;
    const options = { issuer, audience, algorithms, requiredClaims: ['exp'], clockTolerance: 5 };
    try {
      return (await jwtVerify(token, keyFor, options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, options)).payload;
        } catch (refusal) {
          // A TypeError is for a key that is too short, and must not hide a good one after it.
          if (!(refusal instanceof errors.JWSSignatureVerificationFailed || refusal instanceof TypeError))
            throw refusal;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }
}
