import { findTableReferences } from '../sql/table-references.js';
import { findDatasource } from './find.js';
import type { PipeNode, Project } from './project.js';

/** Classic reads a datasource as it was in release 1.0.2 as `v1_0_2.name`. */
export function isRelease(database: string): boolean {
  return /^v\d+_\d+_\d+$/.test(database);
}

/** The first datasource that the nodes read through a release, as written. */
export function findReleaseRead(project: Project, nodes: readonly PipeNode[]): string | undefined {
  const read = nodes
    .flatMap(({ sql }) => findTableReferences(sql).tables)
    .find(({ database = '', name }) => isRelease(database) && findDatasource(project, name));
  return read && `${read.database}.${read.name}`;
}
