import { PIPE_STATS_RT } from '../state/service-tables.js';
import type { Holder } from './access.js';
import { filtersOf, mayRead, mayReadService } from './access.js';
import { type Grant, hasScope, isAdmin, isConfined } from './grant.js';
import { hidesOtherTenants } from './tenant.js';

/** Whether the token sees how all resources of a kind are written, and not only how to call them. */
export function seesDefinitions(grant: Grant, kind: 'PIPES' | 'DATASOURCES'): boolean {
  const scopes = ['WORKSPACE:READ_ALL', 'WORKSPACE:DEPLOY', `${kind}:CREATE`] as const;
  return scopes.some((scope) => hasScope(grant, scope));
}

export function seesPipe({ grant, project }: Holder, name: string): boolean {
  return seesDefinitions(grant, 'PIPES') || mayRead(grant, project, 'PIPES:READ', name);
}

export function seesDatasource({ grant, project }: Holder, name: string): boolean {
  return seesDefinitions(grant, 'DATASOURCES') || mayRead(grant, project, 'DATASOURCES:READ', name);
}

/** Counts and sizes tell of every row, so they go only to a token that may read every row. */
export function seesSize({ grant, project }: Holder, name: string): boolean {
  return (
    mayRead(grant, project, 'DATASOURCES:READ', name) &&
    filtersOf(grant, project, name).length === 0 &&
    !hidesOtherTenants({ grant, project }, name)
  );
}

/** ClickHouse's own messages, system tables, and text that may hold a credential are for admins. */
export function seesEverything(grant: Grant): boolean {
  return isAdmin(grant);
}

export function readsAllRows(grant: Grant): boolean {
  return hasScope(grant, 'WORKSPACE:READ_ALL') && !isConfined(grant);
}

/** Other callers' requests and results are hidden from a token with any filter or fixed parameter. */
export function seesRecordedRequests(holder: Holder): boolean {
  return (
    !isConfined(holder.grant) && mayReadService(holder, { database: 'tinybird', name: PIPE_STATS_RT.name })
  );
}

export function seesAllRowsOfPipe({ grant, project }: Holder, name: string): boolean {
  return !isConfined(grant) && mayRead(grant, project, 'PIPES:READ', name);
}
