import { GatewayError } from '../base/error.js';
import type { Datasource, Pipe, Project } from './project.js';

/** By exact name first, then by id or `name__vN`. */
export function findPipe(project: Project, name: string): Pipe | undefined {
  return project.pipes.get(canonicalName(project, name));
}

export function findDatasource(project: Project, name: string): Datasource | undefined {
  return project.datasources.get(canonicalName(project, name));
}

function canonicalName(project: Project, name: string): string {
  if (project.pipes.has(name) || project.datasources.has(name)) return name;
  return project.aliases.get(name) ?? name;
}

export function existingDatasource(project: Project, name: string): Datasource {
  const datasource = findDatasource(project, name);
  if (!datasource) throw new GatewayError('datasource_not_found', `Data Source "${name}" does not exist`);
  return datasource;
}

export function existingPipe(
  project: Project,
  name: string,
  message = `The pipe '${name}' does not exist`,
): Pipe {
  const pipe = findPipe(project, name);
  if (!pipe) throw new GatewayError('pipe_not_found', message);
  return pipe;
}
