import RateLimiterMemory from 'rate-limiter-flexible/lib/RateLimiterMemory.js';
import { GatewayError } from '../base/error.js';
import type { Grant } from './grant.js';
import type { SharedCounter } from './shared-counter.js';

const MAX_WINDOW_SECONDS = 86_400;

/** Counts requests by token. All the JWTs of one tenant, or else of one name, share their limit. */
export class RateLimiter {
  // Each token brings its own limit, so the library only counts.
  private readonly counter = new RateLimiterMemory({ points: Number.MAX_SAFE_INTEGER, duration: 1 });

  constructor(private readonly shared?: SharedCounter) {}

  /** The rate headers of an admitted request. Past the limit it throws 429. */
  async admit(grant: Grant, rate: number, tenant?: string): Promise<Record<string, string>> {
    // A rate below one a second is one request in a longer window.
    const seconds = Math.min(Math.max(1, Math.round(1 / rate)), MAX_WINDOW_SECONDS);
    const limit = Math.max(1, Math.floor(rate));
    const isByTenant = grant.kind === 'jwt' && tenant !== undefined;
    const key = isByTenant ? `tenant:${seconds}:${tenant}` : `${grant.kind}:${seconds}:${grant.id}`;
    // The gateway always counts too, so that losing Redis does not open a new window.
    const own = await this.counter.consume(key, 1, { customDuration: seconds });
    const count = (await this.shared?.count(key, seconds)) ?? own;
    const reset = String(Math.max(1, Math.ceil(count.msBeforeNext / 1000)));
    const headers = {
      'X-RateLimit-Limit': String(limit),
      'X-RateLimit-Remaining': String(Math.max(0, limit - count.consumedPoints)),
      'X-RateLimit-Reset': reset,
    };
    if (count.consumedPoints <= limit) return headers;
    throw new GatewayError('rate_limited', `Too many requests: this token's limit is ${rate} a second`, {
      headers: { ...headers, 'Retry-After': reset },
    });
  }
}
