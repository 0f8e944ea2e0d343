import type { Project } from '../../project/project.js';
import { hasScopeOn, mayRead } from '../access.js';
import { filterOf, type Grant, hasScope, isAdmin, PREVIOUS_ADMIN_GRANT, type Scope } from '../grant.js';
import { scopeText } from './scope-text.js';
import type { StaticToken } from './token-index.js';

/**
 * Whether `holder` may see and change a token. One that only appends need keep no filter, and so could be any tenant's:
 * it must have been made within the holder's filters.
 */
export function mayManage(holder: Grant, { grant, madeWithin = [] }: StaticToken, project: Project): boolean {
  const within = [...madeWithin, ...filtersHeld(grant)];
  const isOwn = isAdmin(holder) || filtersHeld(holder).every((filter) => within.includes(filter));
  return isOwn && findEscalation(grant, holder, project) === undefined;
}

/** The scopes that have a filter, as texts. */
export function filtersHeld({ scopes }: Grant): string[] {
  return scopes.filter((scope) => filterOf(scope) !== undefined).map(scopeText);
}

/** What `token` has that `holder` lacks, in words. A holder may hand out only tokens for which this is undefined. */
export function findEscalation(
  token: Pick<Grant, 'scopes' | 'requestsPerSecond'>,
  holder: Grant,
  project: Project,
): string | undefined {
  // With ADMIN, the previous admin token could read the new one.
  if (holder === PREVIOUS_ADMIN_GRANT && token.scopes.some(({ type }) => type === 'ADMIN'))
    return 'the scope ADMIN';
  if (isAdmin(holder)) return undefined;
  const lacking = token.scopes.find((scope) => !holds(holder, scope, project));
  if (lacking) return `the scope ${scopeText(lacking)}`;
  const dropped = droppedFilter(token.scopes, holder);
  if (dropped) return `rows outside ${scopeText(dropped)}`;
  const isFaster = (token.requestsPerSecond ?? Infinity) > (holder.requestsPerSecond ?? Infinity);
  return isFaster ? `more than ${holder.requestsPerSecond} requests a second` : undefined;
}

function holds(holder: Grant, scope: Scope, project: Project): boolean {
  if (!('resource' in scope)) return hasScope(holder, scope.type);
  if (scope.type === 'PIPES:READ' || scope.type === 'DATASOURCES:READ')
    return mayRead(holder, project, scope.type, scope.resource);
  if (scope.type === 'DATASOURCES:APPEND' && hasScope(holder, 'DATASOURCES:CREATE')) return true;
  return hasScopeOn(holder, project, scope.type, scope.resource);
}

/** Any pipe may come to read the filtered resource, so a token that can read at all must keep every filter. */
function droppedFilter(scopes: readonly Scope[], holder: Grant): Scope | undefined {
  if (scopes.every(({ type }) => type === 'DATASOURCES:APPEND')) return undefined;
  const kept = scopes.map(scopeText);
  return holder.scopes.find((scope) => filterOf(scope) !== undefined && !kept.includes(scopeText(scope)));
}
