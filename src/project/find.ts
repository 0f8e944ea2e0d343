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
