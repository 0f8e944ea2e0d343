import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { ensureAdminToken } from '../auth/admin-token.js';
import { Authenticator } from '../auth/authenticator.js';
import { KeySet } from '../auth/jwt/key-set.js';
import type { IdentityProvider } from '../auth/jwt/verify-jwt.js';
import { RateLimiter } from '../auth/rate-limiter.js';
import { StaticTokens } from '../auth/static/static-tokens.js';
import type { Engine } from '../engine/engine.js';
import type { AuthParts } from '../http/request/authenticate.js';
import { createWarnRarely, type WarnRarely } from '../observe/warn-rarely.js';
import type { Peers } from '../state/peers.js';
import { connectRedis } from '../state/redis.js';
import type { Settings } from './settings.js';

export interface Auth {
  readonly services: AuthParts & {
    readonly staticTokens: StaticTokens;
    readonly adminToken: string;
    readonly previousAdminToken?: string;
  };
  /** The one connection, when REDIS_URL is set. */
  readonly redis?: Redis;
  /** To keep out of logs. */
  readonly secrets: readonly string[];
  close(): void;
}

/** Wires all that turns a token into a Grant and holds it to its rate. */
export async function openAuth(settings: Settings, engine: Engine, peers: Peers, log: Logger): Promise<Auth> {
  const { PIPEGATE_WORKSPACE_ID: workspaceId, PIPEGATE_TOKEN_KEY: tokenKey, REDIS_URL } = settings;
  const adminToken = settings.PIPEGATE_ADMIN_TOKEN ?? (await ensureAdminToken(settings.dataDir, workspaceId));
  const admins = { adminToken, previousAdminToken: settings.PIPEGATE_PREVIOUS_ADMIN_TOKEN };
  const warn = createWarnRarely(log);
  const staticTokens = await StaticTokens.open({
    ...admins,
    tokenKey,
    workspaceId,
    requestsPerSecond: settings.PIPEGATE_STATIC_TOKEN_RPS,
    engine,
    peers,
    warn,
  });
  const redis = REDIS_URL ? await connectRedis(REDIS_URL, engine.database, log) : undefined;
  const shared = redis && new (await import('../auth/shared-counter.js')).SharedCounter(redis, log);
  const provider = providerOf(settings, warn);
  return {
    services: {
      ...admins,
      staticTokens,
      authenticator: new Authenticator({ ...admins, workspaceId, staticTokens, provider }),
      rateLimiter: new RateLimiter(shared),
    },
    redis,
    secrets: [...Object.values(admins), tokenKey, redis?.options.password].map((secret) => secret ?? ''),
    close() {
      staticTokens.close();
      provider?.keySet.close();
      redis?.disconnect();
    },
  };
}

function providerOf(settings: Settings, warn: WarnRarely): IdentityProvider | undefined {
  const { PIPEGATE_JWKS_URL: url, PIPEGATE_JWT_ISSUER: issuer, PIPEGATE_JWT_AUDIENCE: audience } = settings;
  const source = url ? new URL(url) : settings.PIPEGATE_JWKS_PATH;
  return source && issuer && audience
    ? { keySet: new KeySet(source, warn), issuer, audience, tenantClaim: settings.PIPEGATE_JWT_TENANT_CLAIM }
    : undefined;
}
