import { GatewayError } from '../base/error.js';
import { findDatasource, findPipe } from '../project/find.js';
import type { Datasource, Pipe, Project } from '../project/project.js';
import type { Parameters } from '../template/parameters.js';
import { forbidden } from './forbidden.js';
import { type Grant, hasScope, type Scope } from './grant.js';
import { mergeFixed } from './jwt/fixed-parameters.js';

type ResourceScope = Extract<Scope, { resource: string }>;

/** The token's scopes on a resource, under any of its names. The resource need not exist. */
function scopesOn(grant: Grant, project: Project, name: string): ResourceScope[] {
  const wanted = canonical(project, name);
  return grant.scopes.filter(
    (scope): scope is ResourceScope => 'resource' in scope && canonical(project, scope.resource) === wanted,
  );
}

function canonical(project: Project, name: string): string {
  return (findPipe(project, name) ?? findDatasource(project, name))?.name ?? name;
}

export function hasScopeOn(
  grant: Grant,
  project: Project,
  type: ResourceScope['type'],
  name: string,
): boolean {
  return hasScope(grant, 'ADMIN') || scopesOn(grant, project, name).some((scope) => scope.type === type);
}

export function mayRead(
  grant: Grant,
  project: Project,
  type: 'PIPES:READ' | 'DATASOURCES:READ',
  name: string,
): boolean {
  return hasScope(grant, 'WORKSPACE:READ_ALL') || hasScopeOn(grant, project, type, name);
}

/** The pipe of that name. Only a token that could read it learns that it does not exist. */
export function readablePipe(grant: Grant, project: Project, name: string): Pipe {
  if (!mayRead(grant, project, 'PIPES:READ', name))
    throw forbidden('The token has no PIPES:READ scope for this pipe');
  const pipe = findPipe(project, name);
  if (!pipe) throw new GatewayError('pipe_not_found', `The pipe '${name}' does not exist`);
  return pipe;
}

export function appendableDatasource(grant: Grant, project: Project, name: string): Datasource {
  if (!hasScope(grant, 'DATASOURCES:CREATE') && !hasScopeOn(grant, project, 'DATASOURCES:APPEND', name)) {
    throw forbidden('The token has no DATASOURCES:APPEND scope for this datasource');
  }
  return existingDatasource(project, name);
}

export function existingDatasource(project: Project, name: string): Datasource {
  const datasource = findDatasource(project, name);
  if (!datasource) throw new GatewayError('datasource_not_found', `Data Source "${name}" does not exist`);
  return datasource;
}

/** All that the token's scopes fix for a pipe. */
export function fixedParametersOf(grant: Grant, project: Project, pipe: Pipe): Parameters {
  const all = scopesOn(grant, project, pipe.name).flatMap((scope) =>
    scope.type === 'PIPES:READ' ? [scope.fixedParameters] : [],
  );
  return mergeFixed(pipe.name, all);
}

/** The conditions on a pipe, datasource or table. All of them hold, whatever other scope lets the token read it. */
export function filtersOf(grant: Grant, project: Project, name: string): string[] {
  return scopesOn(grant, project, name).flatMap((scope) =>
    'filter' in scope && scope.filter !== undefined ? [scope.filter] : [],
  );
}
