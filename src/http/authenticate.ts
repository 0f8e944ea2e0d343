import type { Grant } from '../auth/grant.js';
import type { RequestContext, Services } from './context.js';
import type { Exchange } from './exchange.js';
import { readToken } from './read-token.js';

/** The caller's Grant, within its rate limit. Routes call this before they read a body or look anything up. */
export async function authenticate(context: RequestContext, services: Services): Promise<Grant> {
  const exchange = context.get('exchange');
  const grant = await services.authenticator.authenticate(readToken(context));
  exchange.grant = grant;
  if (grant.requestsPerSecond !== undefined) await admit(exchange, grant, services);
  return grant;
}

/** Counts a request against its token's rate, and throws 429 past it. */
export async function admit(exchange: Exchange, grant: Grant, services: Services): Promise<void> {
  if (grant.requestsPerSecond === undefined) return;
  Object.assign(exchange.headers, await services.rateLimiter.admit(grant, grant.requestsPerSecond));
}
