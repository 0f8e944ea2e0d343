import { invalidToken } from '../../base/error.js';
import type { JsonValue } from '../../base/json.js';
import { suggest } from '../../base/suggest.js';
import type { Parameters } from '../../template/parameters.js';
import type { Grant, Scope } from '../grant.js';
import { mergeFixed, readFixed } from './fixed-parameters.js';

type Members = ReadonlyMap<string, JsonValue>;

export interface Claims {
  readonly grant: Grant;
  /** Unix seconds. */
  readonly expires: number;
  readonly notBefore: number;
  readonly members: Members;
}

const FIXED_KEYS = ['fixed_params', 'fixed_parameters'];

/** Beside `type` and `resource`. Any other key may be a misspelt restriction, so it voids the token. */
const SCOPE_KEYS: ReadonlyMap<string, readonly string[]> = new Map([
  ['PIPES:READ', FIXED_KEYS],
  ['DATASOURCES:READ', ['filter']],
  ['DATASOURCES:APPEND', []],
]);

/** Reads a JWT's payload, refusing with 403 whatever could grant more than its author meant. */
export function readClaims(
  payload: JsonValue,
  nameClaim: 'name' | 'sub' = 'name',
  tenantClaim = 'tenant',
): Claims {
  if (!(payload instanceof Map)) throw invalidToken('its payload is not a JSON object');
  const expires = readNumber(payload, 'exp');
  if (expires === undefined) throw invalidToken('it has no "exp" claim');
  const name = payload.get(nameClaim) ?? payload.get('name');
  if (typeof name !== 'string' || name === '') throw invalidToken(`it has no "${nameClaim}" claim`);
  const misplaced = [...FIXED_KEYS, 'filter'].find((key) => payload.has(key));
  if (misplaced) throw invalidToken(`"${misplaced}" belongs inside a scope`);
  const scopes = payload.get('scopes');
  if (!Array.isArray(scopes)) throw invalidToken('its "scopes" claim must be a list');
  const grant: Grant = {
    kind: 'jwt',
    id: name,
    name,
    scopes: scopes.map(readScope),
    requestsPerSecond: readRate(payload),
    ...(payload.has(tenantClaim) && { tenant: payload.get(tenantClaim) }),
    ...(payload.get('all_tenants') === true && { allTenants: true }),
  };
  refuseConflicts(grant.scopes);
  return { grant, expires, notBefore: readNumber(payload, 'nbf') ?? 0, members: payload };
}

function readScope(scope: JsonValue): Scope {
  if (!(scope instanceof Map)) throw invalidToken('each scope must be an object');
  const type = scope.get('type');
  const keys = typeof type === 'string' ? SCOPE_KEYS.get(type) : undefined;
  if (!keys)
    throw invalidToken(`the type of a JWT's scope must be one of ${[...SCOPE_KEYS.keys()].join(', ')}`);
  const unknown = [...scope.keys()].find(
    (key) => key !== 'type' && key !== 'resource' && !keys.includes(key),
  );
  if (unknown !== undefined) {
    throw invalidToken(`a ${type} scope has the unknown key "${unknown}".${suggest(unknown, keys)}`);
  }
  const resource = scope.get('resource');
  if (typeof resource !== 'string' || resource === '')
    throw invalidToken(`a ${type} scope names no resource`);
  if (type === 'DATASOURCES:APPEND') return { type, resource };
  if (type === 'DATASOURCES:READ') return { type, resource, filter: readFilter(resource, scope) };
  const fixed = FIXED_KEYS.filter((key) => scope.has(key)).map((key) =>
    readFixed(resource, scope.get(key) ?? null),
  );
  return { type: 'PIPES:READ', resource, fixedParameters: mergeFixed(resource, fixed) };
}

/** A null or empty filter is more likely a tenant that was never filled in than a request for every row. */
function readFilter(resource: string, scope: Members): string | undefined {
  const filter = scope.get('filter');
  if (filter === undefined || (typeof filter === 'string' && filter.trim() !== '')) return filter;
  throw invalidToken(`the filter of "${resource}" must be a SQL condition`);
}

function refuseConflicts(scopes: readonly Scope[]): void {
  const seen = new Map<string, Parameters>();
  for (const scope of scopes) {
    if (scope.type !== 'PIPES:READ') continue;
    const earlier = seen.get(scope.resource) ?? new Map();
    seen.set(scope.resource, mergeFixed(scope.resource, [earlier, scope.fixedParameters]));
  }
}

function readRate(payload: Members): number | undefined {
  const limits = payload.get('limits') ?? new Map();
  if (!(limits instanceof Map)) throw invalidToken('its "limits" claim must be an object');
  const rate = readNumber(limits, 'rps');
  return rate !== undefined && rate > 0 ? rate : undefined;
}

function readNumber(members: Members, key: string): number | undefined {
  const value = members.get(key) ?? undefined;
  if (value === undefined) return undefined;
  if (typeof value !== 'number' && typeof value !== 'bigint') throw invalidToken(`"${key}" must be a number`);
  return Number(value);
}
