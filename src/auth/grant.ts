import type { Parameters } from '../template/parameters.js';

/** What a verified token may do. Resources are names or ids, as the token spelt them. */
export interface Grant {
  readonly kind: 'static' | 'jwt';
  /** Rate limits, queueing and logs go by it. */
  readonly name: string;
  readonly scopes: readonly Scope[];
  readonly requestsPerSecond?: number;
}

export type Scope =
  | { readonly type: 'ADMIN' }
  | { readonly type: 'PIPES:READ'; readonly resource: string; readonly fixedParameters: Parameters };

export function isAdmin(grant: Grant): boolean {
  return grant.scopes.some((scope) => scope.type === 'ADMIN');
}
