import type { Grant } from '../auth/grant.js';
import type { RequestContext, Services } from './context.js';

/** The caller's Grant, within its rate limit. Routes call this before they read a body or look anything up. */
export async function authenticate(context: RequestContext, services: Services): Promise<Grant> {
  const exchange = context.get('exchange');
  const header = context.req.header('authorization') ?? '';
  const bearer = /^Bearer /i.test(header) ? header.slice('Bearer '.length).trimStart() : undefined;
  const grant = await services.authenticator.authenticate(bearer ?? exchange.query.get('token') ?? undefined);
  exchange.grant = grant;
  if (grant.requestsPerSecond !== undefined) {
    Object.assign(exchange.headers, await services.rateLimiter.admit(grant, grant.requestsPerSecond));
  }
  return grant;
}
