import { createHash, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { forbidden } from './forbidden.js';
import type { Grant } from './grant.js';
import type { Claims } from './jwt-claims.js';
import { type JwtTrust, refuseOutOfTime, verifyJwt } from './verify-jwt.js';

export interface AuthenticatorOptions {
  readonly adminToken: string;
  readonly workspaceId?: string;
}

const ADMIN: Grant = {
  kind: 'static',
  id: 'admin',
  name: 'workspace admin token',
  scopes: [{ type: 'ADMIN' }],
};
const VERIFIED_TOKEN_BYTES = 8 * 1024 * 1024;

/** Turns a token's text into a Grant, or refuses with 403. */
export class Authenticator {
  private readonly adminDigest: Buffer;
  private readonly trust: JwtTrust;
  private readonly verified = new LRUCache<string, Claims>({
    maxSize: VERIFIED_TOKEN_BYTES,
    sizeCalculation: (_claims, token) => token.length,
  });

  constructor(options: AuthenticatorOptions) {
    this.adminDigest = digest(options.adminToken);
    this.trust = { key: new TextEncoder().encode(options.adminToken), workspaceId: options.workspaceId };
  }

  async authenticate(token: string | undefined): Promise<Grant> {
    if (!token)
      throw forbidden('No token was sent. Use the header "Authorization: Bearer <token>", or ?token=');
    let claims = this.verified.get(token);
    if (!claims) {
      if (timingSafeEqual(digest(token), this.adminDigest)) return ADMIN;
      claims = await verifyJwt(token, this.trust);
      this.verified.set(token, claims);
    }
    refuseOutOfTime(claims);
    return claims.grant;
  }
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
