import { LRUCache } from 'lru-cache';
import { GatewayError } from '../base/error.js';
import { ADMIN_GRANT, type Grant, PREVIOUS_ADMIN_GRANT } from './grant.js';
import {
  checkValidityPeriod,
  type IdentityProvider,
  type JwtTrust,
  type VerifiedJwt,
  verifyJwt,
} from './jwt/verify-jwt.js';
import type { StaticTokens } from './static/static-tokens.js';
import { digestOf, looksStatic } from './static/token-value.js';

export interface AuthenticatorOptions {
  readonly adminToken: string;
  readonly previousAdminToken?: string;
  readonly workspaceId?: string;
  readonly staticTokens: StaticTokens;
  readonly provider?: IdentityProvider;
}

const VERIFIED_TOKEN_BYTES = 8 * 1024 * 1024;

/** Turns a token's text into a Grant, or refuses with 403. It is 503 when what would decide is out of reach. */
export class Authenticator {
  private readonly admins = new Map<string, Grant>();
  private readonly staticTokens: StaticTokens;
  private readonly trust: JwtTrust;
  private readonly verified = new LRUCache<string, VerifiedJwt>({
    maxSize: VERIFIED_TOKEN_BYTES,
    sizeCalculation: (_claims, token) => token.length,
  });

  constructor({ adminToken, previousAdminToken, workspaceId, staticTokens, provider }: AuthenticatorOptions) {
    if (previousAdminToken) this.admins.set(digestOf(previousAdminToken), PREVIOUS_ADMIN_GRANT);
    this.admins.set(digestOf(adminToken), ADMIN_GRANT);
    this.staticTokens = staticTokens;
    const secrets = [adminToken, previousAdminToken].flatMap((key) => (key ? [Buffer.from(key)] : []));
    this.trust = { secrets, workspaceId, provider };
  }

  async authenticate(token: string | undefined, acceptsStale = false): Promise<Grant> {
    if (!token)
      throw new GatewayError(
        'invalid_token',
        'No token was sent. Use the header "Authorization: Bearer <token>", or ?token=',
      );
    let claims = this.verified.get(token);
    if (!claims || (claims.publicKeys && claims.publicKeys !== this.trust.provider?.keySet.current)) {
      const digest = digestOf(token);
      const admin = this.admins.get(digest);
      if (admin) return admin;
      if (looksStatic(token)) return this.staticTokens.authenticate(token, digest, acceptsStale);
      claims = await verifyJwt(token, this.trust);
      this.verified.set(token, claims);
    }
    checkValidityPeriod(claims);
    return claims.grant;
  }
}
