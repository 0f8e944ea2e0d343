import type { Grant } from '../../auth/grant.js';
import { GatewayError } from '../../base/error.js';
import type { RequestContext } from '../context.js';

const MAX_KEY_LENGTH = 255;

/** Keys are private to a tenant, or else to a token's name, so that one tenant cannot use up or probe another's. */
export function readIdempotencyKey(context: RequestContext, grant: Grant): string | undefined {
  const key = context.req.header('idempotency-key');
  if (key === undefined) return undefined;
  if (key === '' || key.length > MAX_KEY_LENGTH) {
    throw new GatewayError(
      'invalid_request',
      `An Idempotency-Key has from 1 to ${MAX_KEY_LENGTH} characters`,
    );
  }
  const { tenant } = context.get('state');
  return JSON.stringify(tenant === undefined ? [grant.kind, grant.name, key] : ['tenant', tenant, key]);
}
