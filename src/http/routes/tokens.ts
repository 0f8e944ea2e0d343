import { forbidden } from '../../auth/forbidden.js';
import { filterOf, type Grant, hasScope, isAdmin, PREVIOUS_ADMIN_GRANT } from '../../auth/grant.js';
import { signJwt } from '../../auth/jwt/sign-jwt.js';
import { TokenApi } from '../../auth/static/token-api.js';
import type { StaticToken } from '../../auth/static/token-index.js';
import { invalidParameter } from '../../base/error.js';
import type { JsonValue } from '../../base/json.js';
import { Repeated } from '../../template/parameters.js';
import { callerOf } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { RequestContext, Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';
import { readTokenChanges } from './token-changes.js';

interface TokenRequest {
  readonly context: RequestContext;
  readonly grant: Grant;
  readonly tokens: TokenApi;
  readonly parameters: RequestParameters;
  /** The name, id or value in the path. */
  readonly reference: string;
}

export function tokenRoutes(app: App, services: Services): void {
  const route = (method: string, path: string, answer: (request: TokenRequest) => Promise<object>): void => {
    app.on(method, path, async (context) => replyJson(context, await answer(await admit(context, services))));
  };
  route('GET', '/v0/tokens', async ({ tokens }) => ({ tokens: (await tokens.list()).map(describe) }));
  route('POST', '/v0/tokens', (request) =>
    request.parameters.has('expiration_time') ? mintJwt(request, services) : create(request, services),
  );
  route('GET', '/v0/tokens/:reference', async ({ tokens, reference }) =>
    describe(await tokens.get(reference)),
  );
  route('PUT', '/v0/tokens/:reference', async ({ context, grant, tokens, parameters, reference }) => {
    const changes = await readTokenChanges(parameters, grant, callerOf(context), services);
    return describe(await tokens.change(reference, changes));
  });
  route('POST', '/v0/tokens/:reference/refresh', async ({ tokens, reference }) =>
    describe(await tokens.refresh(reference)),
  );
  route('DELETE', '/v0/tokens/:reference', async ({ tokens, reference }) => {
    await tokens.delete(reference);
    return { ok: true };
  });
}

async function admit(context: RequestContext, services: Services): Promise<TokenRequest> {
  const grant = await authenticate(context, services);
  if (!hasScope(grant, 'TOKENS'))
    throw forbidden('Only a static token with ADMIN or TOKENS can manage tokens');
  context.get('state').headers['Cache-Control'] = 'no-store';
  return {
    context,
    grant,
    parameters: await readParameters(context, services.limits),
    tokens: new TokenApi(services.staticTokens, services.adminToken, grant, services.project()),
    reference: context.req.param('reference') ?? '',
  };
}

async function create(
  { context, grant, tokens, parameters }: TokenRequest,
  services: Services,
): Promise<object> {
  const changes = await readTokenChanges(parameters, grant, callerOf(context), services);
  if (changes.name === undefined) throw invalidParameter('name', 'A token needs a "name"');
  return describe(await tokens.create(changes.name, changes));
}

function describe({ grant, description, value }: StaticToken): object {
  return {
    id: grant.id,
    name: grant.name,
    description,
    token: value,
    scopes: grant.scopes.map((scope) => ({
      type: scope.type,
      resource: 'resource' in scope ? scope.resource : undefined,
      filter: filterOf(scope),
    })),
    limits: grant.requestsPerSecond && { rps: grant.requestsPerSecond },
  };
}

async function mintJwt({ grant, parameters }: TokenRequest, services: Services): Promise<object> {
  if (!isAdmin(grant)) throw forbidden('Only an admin token can mint JWTs');
  // What the previous admin token mints works on gateways that have not moved yet, and ends when it does.
  const key = (grant === PREVIOUS_ADMIN_GRANT && services.previousAdminToken) || services.adminToken;
  return { token: await signJwt(claimsOf(parameters, services.workspaceId), key) };
}

function claimsOf(parameters: RequestParameters, workspaceId: string): Map<string, JsonValue> {
  const expiration = textOf(parameters, 'expiration_time') ?? '';
  if (!/^\d{1,11}(\.\d+)?$/.test(expiration)) {
    throw invalidParameter('expiration_time', 'expiration_time must be a time in Unix seconds');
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
