import { filterOf, PREVIOUS_ADMIN_GRANT } from '../../../auth/grant.js';
import { signJwt } from '../../../auth/jwt/sign-jwt.js';
import { mayManageTokens, mayMintJwts } from '../../../auth/permissions.js';
import type { Grantor } from '../../../auth/static/check-scopes.js';
import type { StaticTokens } from '../../../auth/static/static-tokens.js';
import type { TokenChanges } from '../../../auth/static/token-api.js';
import { TokenApi } from '../../../auth/static/token-api.js';
import type { StaticToken } from '../../../auth/static/token-index.js';
import { invalidParameter } from '../../../base/error.js';
import type { JsonValue } from '../../../base/json.js';
import type { Engine } from '../../../engine/engine.js';
import type { Planner } from '../../../query/plan/planner.js';
import { Repeated } from '../../../template/parameters.js';
import { flag } from '../../parameters.js';
import type { RequestParameters } from '../../request/read-parameters.js';
import { textOf } from '../../request/read-parameters.js';
import type { Route, RouteRequest } from '../../route.js';
import { route } from '../../route.js';
import { readTokenChanges } from './token-changes.js';

interface TokenParts {
  readonly engine: Engine;
  readonly planner: Planner;
  readonly staticTokens: StaticTokens;
  readonly adminToken: string;
  readonly previousAdminToken?: string;
  readonly workspaceId: string;
}

/** `reference` is the name, id or value in the path. */
type Handler = (tokens: TokenApi, reference: string, request: RouteRequest) => Promise<object>;

export function tokenRoutes(parts: TokenParts): Route[] {
  const { engine, planner, staticTokens, adminToken } = parts;
  const tokenRoute = (method: Route['method'], path: string, handle: Handler): Route =>
    route(method, path, {
      access: mayManageTokens,
      parameters: {},
      handle(request) {
        const { context, grant, viewer } = request;
        context.get('state').headers['Cache-Control'] = 'no-store';
        const tokens = new TokenApi(staticTokens, adminToken, grant, viewer.project);
        return handle(tokens, context.req.param('reference') ?? '', request);
      },
    });
  const changesOf = ({ parameters, viewer }: RouteRequest): Promise<TokenChanges> => {
    const guardFilter: Grantor['guardFilter'] = (filter) =>
      planner.guard.filter(filter, viewer.project, viewer.caller);
    return readTokenChanges(parameters, { ...viewer, engine, guardFilter });
  };

  return [
    tokenRoute('GET', '/v0/tokens', async (tokens) => ({ tokens: (await tokens.list()).map(describe) })),
    tokenRoute('POST', '/v0/tokens', async (tokens, _, request) => {
      if (request.parameters.has('expiration_time')) return mintJwt(request, parts);
      const changes = await changesOf(request);
      if (changes.name === undefined) throw invalidParameter('name', 'A token needs a "name"');
      return describe(await tokens.create(changes.name, changes));
    }),
    tokenRoute('GET', '/v0/tokens/:reference', (tokens, reference) => tokens.get(reference).then(describe)),
    tokenRoute('PUT', '/v0/tokens/:reference', async (tokens, reference, request) =>
      describe(await tokens.change(reference, await changesOf(request))),
    ),
    tokenRoute('POST', '/v0/tokens/:reference/refresh', (tokens, reference) =>
      tokens.refresh(reference).then(describe),
    ),
    tokenRoute('DELETE', '/v0/tokens/:reference', (tokens, reference) =>
      tokens.delete(reference).then(() => ({ ok: true })),
    ),
  ];
}

async function mintJwt({ grant, parameters }: RouteRequest, parts: TokenParts): Promise<object> {
  mayMintJwts({ grant });
  // What the previous admin token mints works on gateways that have not moved yet, and ends when it does.
  const key = (grant === PREVIOUS_ADMIN_GRANT && parts.previousAdminToken) || parts.adminToken;
  return { token: await signJwt(claimsOf(parameters, parts.workspaceId), key) };
}

function describe({ grant, description, value }: StaticToken): object {
  return {
    id: grant.id,
    name: grant.name,
    description,
    token: value,
    tenant: grant.tenant,
    scopes: grant.scopes.map((scope) => ({
      type: scope.type,
      resource: 'resource' in scope ? scope.resource : undefined,
      filter: filterOf(scope),
    })),
    limits: grant.requestsPerSecond && { rps: grant.requestsPerSecond },
  };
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
  for (const key of ['scopes', 'limits', 'tenant', 'fixed_params', 'fixed_parameters', 'filter']) {
    const value = parameters.get(key);
    if (value !== undefined) claims.set(key, value instanceof Repeated ? [...value.values] : value);
  }
  if (flag(textOf(parameters, 'all_tenants'), 'all_tenants')) claims.set('all_tenants', true);
  return claims;
}
