import type { JsonValue } from '../base/json.js';
import type { Parameters } from '../template/parameters.js';

/** What a verified token may do. Resources are names or ids, as the token spelt them. */
export interface Grant {
  readonly kind: 'static' | 'jwt';
  /** Safe to show, unlike the token's value. A JWT's is its name. Rate limits go by it. */
  readonly id: string;
  /** Queueing and logs go by it. */
  readonly name: string;
  readonly scopes: readonly Scope[];
  readonly requestsPerSecond?: number;
  /** As the token has it. `tenantLimitOf` gives it a meaning, once a tenant column is declared. */
  readonly tenant?: JsonValue;
  readonly allTenants?: boolean;
}

export const WORKSPACE_SCOPES = [
  'ADMIN',
  'TOKENS',
  'WORKSPACE:READ_ALL',
  'WORKSPACE:DEPLOY',
  'ORG_DATASOURCES:READ',
  'DATASOURCES:CREATE',
  'PIPES:CREATE',
] as const;

export type WorkspaceScopeType = (typeof WORKSPACE_SCOPES)[number];

/** A filter is a SQL condition that every read of the resource must meet. */
export type Scope =
  | { readonly type: WorkspaceScopeType }
  | {
      readonly type: 'PIPES:READ';
      readonly resource: string;
      readonly fixedParameters: Parameters;
      readonly filter?: string;
    }
  | { readonly type: 'DATASOURCES:READ'; readonly resource: string; readonly filter?: string }
  | { readonly type: 'DATASOURCES:APPEND' | 'DATASOURCES:DROP' | 'PIPES:DROP'; readonly resource: string };

export const ADMIN_GRANT: Grant = {
  kind: 'static',
  id: '00000000-0000-4000-8000-000000000001',
  name: 'workspace admin token',
  scopes: [{ type: 'ADMIN' }],
};

export const PREVIOUS_ADMIN_GRANT: Grant = {
  ...ADMIN_GRANT,
  id: '00000000-0000-4000-8000-000000000002',
  name: 'previous admin token',
};

export function filterOf(scope: Scope): string | undefined {
  return 'filter' in scope ? scope.filter : undefined;
}

export function hasFilters({ scopes }: Grant): boolean {
  return scopes.some((scope) => filterOf(scope) !== undefined);
}

/** Whether a filter, a fixed parameter or a tenant of its own keeps the token to some of the rows. */
export function isConfined(grant: Grant): boolean {
  if (hasFilters(grant) || (grant.kind === 'static' && grant.tenant !== undefined)) return true;
  return grant.scopes.some((scope) => 'fixedParameters' in scope && scope.fixedParameters.size > 0);
}

export function isAdmin(grant: Grant): boolean {
  return hasScope(grant, 'ADMIN');
}

/** An admin has every scope. */
export function hasScope(grant: Grant, type: WorkspaceScopeType): boolean {
  return grant.scopes.some((scope) => scope.type === type || scope.type === 'ADMIN');
}
