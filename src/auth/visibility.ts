import { GatewayError } from '../base/error.js';
import type { Viewer } from '../metadata/viewer.js';
import { findPipe } from '../project/find.js';
import type { Datasource, Pipe } from '../project/project.js';
import { existingDatasource, filtersOf, mayRead } from './access.js';
import { forbidden } from './forbidden.js';
import { type Grant, hasScope } from './grant.js';

/** Whether the token sees how all resources of a kind are written, and not only how to call them. */
export function seesDefinitions(grant: Grant, kind: 'PIPES' | 'DATASOURCES'): boolean {
  const scopes = ['WORKSPACE:READ_ALL', 'WORKSPACE:DEPLOY', `${kind}:CREATE`] as const;
  return scopes.some((scope) => hasScope(grant, scope));
}

export function seesPipe({ grant, project }: Viewer, name: string): boolean {
  return seesDefinitions(grant, 'PIPES') || mayRead(grant, project, 'PIPES:READ', name);
}

export function seesDatasource({ grant, project }: Viewer, name: string): boolean {
  return seesDefinitions(grant, 'DATASOURCES') || mayRead(grant, project, 'DATASOURCES:READ', name);
}

/** Counts and sizes tell of every row, so they go only to a token that may read every row. */
export function seesSize({ grant, project }: Viewer, name: string): boolean {
  return mayRead(grant, project, 'DATASOURCES:READ', name) && filtersOf(grant, project, name).length === 0;
}

/** Only a token that could see it learns that it does not exist. */
export function visiblePipe(viewer: Viewer, name: string): Pipe {
  if (!seesPipe(viewer, name)) throw forbidden('The token has no PIPES:READ scope for this pipe');
  const pipe = findPipe(viewer.project, name);
  if (!pipe) throw new GatewayError('pipe_not_found', `Pipe '${name}' not found`);
  return pipe;
}

export function visibleDatasource(viewer: Viewer, name: string): Datasource {
  if (!seesDatasource(viewer, name))
    throw forbidden('The token has no DATASOURCES:READ scope for this datasource');
  return existingDatasource(viewer.project, name);
}
