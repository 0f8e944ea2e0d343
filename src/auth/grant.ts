import type { Parameters } from '../template/parameters.js';

/** What a verified token may do. Resources are names or ids, as the token spelt them. */
export interface Grant {
  readonly kind: 'static' | 'jwt';
  /** Safe to show, unlike the token's value. A JWT's is its name. */
  readonly id: string;
  /** Rate limits, queueing and logs go by it. */
  readonly name: string;
  readonly scopes: readonly Scope[];
  readonly requestsPerSecond?: number;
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

export function isAdmin(grant: Grant): boolean {
  return hasScope(grant, 'ADMIN');
}

/** An admin has every scope. */
export function hasScope(grant: Grant, type: WorkspaceScopeType): boolean {
  return grant.scopes.some((scope) => scope.type === type || scope.type === 'ADMIN');
}
