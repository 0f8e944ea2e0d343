import { downstreamOf } from '../project/lineage.js';
import type { Datasource, Pipe, Project } from '../project/project.js';
import { filtersOf, hasScopeOn, mayRead } from './access.js';
import { forbidden } from './forbidden.js';
import { type Grant, hasScope, isConfined } from './grant.js';

interface Holder {
  readonly grant: Grant;
  readonly project: Project;
}

/** A token may have done for it what it could do itself: read the pipe, and write the result as the pipe does. */
export function mayRunCopy({ grant, project }: Holder, { name, role }: Pipe): boolean {
  if (role.type !== 'copy') return false;
  if (hasScope(grant, 'PIPES:CREATE')) return true;
  const mayAppend = role.mode === 'append' && hasScopeOn(grant, project, 'DATASOURCES:APPEND', role.target);
  return mayRead(grant, project, 'PIPES:READ', name) && (mayAppend || hasScope(grant, 'DATASOURCES:CREATE'));
}

/** All callers of a sink write to one place, where a tenant's rows could take the place of everyone's. */
export function mayRunSink({ grant, project }: Holder, name: string): boolean {
  if (grant.kind === 'jwt' || isConfined(grant)) return false;
  return hasScope(grant, 'PIPES:CREATE') || hasScopeOn(grant, project, 'PIPES:READ', name);
}

/** A token that sees only some rows of a datasource, or of one that it fills, must not remove the others. */
export function refuseFilteredToken({ grant, project }: Holder, datasource: Pick<Datasource, 'name'>): void {
  if (downstreamOf(project, datasource.name).every((name) => filtersOf(grant, project, name).length === 0))
    return;
  throw forbidden(
    'A token with a filter on a datasource, or on one downstream, cannot change it, or remove or replace its rows',
  );
}
