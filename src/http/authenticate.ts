import type { Grant } from '../auth/grant.js';
import type { RequestContext, Services } from './context.js';
import { readToken } from './read-token.js';
import type { RequestState } from './request/state.js';

/** The caller's Grant, within its rate limit. Routes call this before they read a body or look anything up. */
export async function authenticate(context: RequestContext, services: Services): Promise<Grant> {
  const state = context.get('state');
  const grant = await services.authenticator.authenticate(readToken(context));
  state.grant = grant;
  if (grant.requestsPerSecond !== undefined) await admit(state, grant, services);
  return grant;
}

/** Counts a request against its token's rate, and throws 429 past it. */
export async function admit(state: RequestState, grant: Grant, services: Services): Promise<void> {
  if (grant.requestsPerSecond === undefined) return;
  Object.assign(state.headers, await services.rateLimiter.admit(grant, grant.requestsPerSecond));
}
