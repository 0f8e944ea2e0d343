import type { Authenticator } from '../../auth/authenticator.js';
import type { Grant } from '../../auth/grant.js';
import type { RateLimiter } from '../../auth/rate-limiter.js';
import { tenantLimitOf } from '../../auth/tenant.js';
import type { Project } from '../../project/project.js';
import type { Caller } from '../../query/run/runner.js';
import type { RequestContext } from '../context.js';
import type { RequestState } from './state.js';

export interface AuthParts {
  readonly authenticator: Authenticator;
  readonly rateLimiter: RateLimiter;
}

/** The token that a request carries. The header wins over the URL. */
export function readToken(context: RequestContext): string | undefined {
  const header = context.req.header('authorization') ?? '';
  if (/^Bearer /i.test(header)) return header.slice('Bearer '.length).trimStart();
  return context.get('state').query.get('token') ?? undefined;
}

/** Notes whose request it is. It refuses a token whose tenant is no usable value. */
export function identify(state: RequestState, grant: Grant, project: Project | undefined): void {
  state.grant = grant;
  state.tenant = project && tenantLimitOf({ grant, project })?.id;
}

/** Counts a request against its token's rate, and throws 429 past it. */
export async function admit(
  { grant, tenant, headers }: RequestState,
  { rateLimiter }: Pick<AuthParts, 'rateLimiter'>,
): Promise<void> {
  if (grant?.requestsPerSecond !== undefined)
    Object.assign(headers, await rateLimiter.admit(grant, grant.requestsPerSecond, tenant));
}

export function callerOf(context: RequestContext): Caller {
  const { id, grant, tenant } = context.get('state');
  return {
    requestId: id,
    share: tenant === undefined ? (grant?.name ?? '') : `\0${tenant}`,
    signal: context.req.raw.signal,
  };
}
