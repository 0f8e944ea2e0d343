import { findDatasource, findPipe } from '../project/find.js';
import type { Pipe, Project } from '../project/project.js';
import type { Parameters } from '../template/parameters.js';
import { filterOf, type Grant, hasScope, type Scope } from './grant.js';
import { mergeFixed } from './jwt/fixed-parameters.js';

/** A token, and the project in which its scopes' names have a meaning. */
export interface Holder {
  readonly grant: Grant;
  readonly project: Project;
}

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

/** All that the token's scopes fix for a pipe. */
export function fixedParametersOf(grant: Grant, project: Project, pipe: Pipe): Parameters {
  const all = scopesOn(grant, project, pipe.name).flatMap((scope) =>
    scope.type === 'PIPES:READ' ? [scope.fixedParameters] : [],
  );
  return mergeFixed(pipe.name, all);
}

/** The conditions on a pipe, datasource or table. All of them hold, whatever other scope lets the token read it. */
export function filtersOf(grant: Grant, project: Project, name: string): string[] {
  return scopesOn(grant, project, name).flatMap((scope) => filterOf(scope) ?? []);
}

export function mayReadService(
  { grant, project }: Holder,
  { database, name }: { database?: string; name: string },
): boolean {
  return (
    hasScope(grant, 'ORG_DATASOURCES:READ') ||
    mayRead(grant, project, 'DATASOURCES:READ', `${database}.${name}`)
  );
}

/** WORKSPACE:READ_ALL does not reach a table that is no part of the project. */
export function mayReadOutsideTable({ grant, project }: Holder, name: string): boolean {
  return hasScopeOn(grant, project, 'DATASOURCES:READ', name);
}

/** The scope that a token meant for the public never has. It also opens private networks and more upload slots. */
export function mayCreateDatasources(grant: Grant): boolean {
  return hasScope(grant, 'DATASOURCES:CREATE');
}

/** Whether any of its scopes reads rows. A tracker's token has none, and may be public. */
export function readsAnything({ scopes }: Grant): boolean {
  return scopes.some(({ type }) => type === 'ADMIN' || /:READ(?:_ALL)?$/.test(type));
}

/** The resources of its filters that are nothing in the project, as they are spelt. They may be tables outside it. */
export function filteredOutsideProject({ grant, project }: Holder): string[] {
  return grant.scopes.flatMap((scope) => {
    if (!('resource' in scope) || filterOf(scope) === undefined) return [];
    return (findPipe(project, scope.resource) ?? findDatasource(project, scope.resource))
      ? []
      : scope.resource;
  });
}
