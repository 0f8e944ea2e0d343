import { forbidden } from '../../auth/forbidden.js';
import { isAdmin } from '../../auth/grant.js';
import { signJwt } from '../../auth/sign-jwt.js';
import { GatewayError } from '../../error.js';
import type { JsonValue } from '../../json.js';
import { Repeated } from '../../template/parameters.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';

export function tokenRoutes(app: App, services: Services): void {
  app.post('/v0/tokens', async (context) => {
    const grant = await authenticate(context, services);
    if (!isAdmin(grant)) throw forbidden('Only an admin token can mint tokens');
    const parameters = await readParameters(context, services.limits);
    const token = await signJwt(claimsOf(parameters, services.workspaceId), services.adminToken);
    context.get('exchange').headers['Cache-Control'] = 'no-store';
    return replyJson(context, { token });
  });
}

function claimsOf(parameters: RequestParameters, workspaceId: string): Map<string, JsonValue> {
  const expiration = textOf(parameters, 'expiration_time') ?? '';
  if (!/^\d{1,11}(\.\d+)?$/.test(expiration)) {
    throw new GatewayError(400, 'expiration_time must be a time in Unix seconds', {
      details: { parameter: 'expiration_time' },
    });
  }
  const claims = new Map<string, JsonValue>([
    ['workspace_id', workspaceId],
    ['name', textOf(parameters, 'name') ?? null],
    ['exp', BigInt(Number.parseInt(expiration, 10))],
  ]);
  // The last three are mistakes, passed on so that they are refused and not dropped.
  for (const key of ['scopes', 'limits', 'fixed_params', 'fixed_parameters', 'filter']) {
    const value = parameters.get(key);
    if (value !== undefined) claims.set(key, value instanceof Repeated ? [...value.values] : value);
  }
  return claims;
}
