import { findDatasource, findPipe } from '../../project/find.js';
import type { Datasource, Project } from '../../project/project.js';
import { resolveResource } from '../../project/resolve.js';

export interface SourceTable {
  readonly database: string;
  readonly name: string;
  /** The datasource whose table or quarantine it is. */
  readonly datasource?: Datasource;
}

/** `text` is `table` or `database.table`. */
export function sourceTableOf(text: string, project: Project, projectDatabase: string): SourceTable {
  const dot = text.indexOf('.');
  const [database, name] = [dot < 0 ? projectDatabase : text.slice(0, dot), text.slice(dot + 1)];
  const source = database === projectDatabase ? resolveResource(project, name) : undefined;
  return { database, name, datasource: source?.kind === 'datasource' ? source.datasource : undefined };
}

/** The datasource whose rows a table gives. In ClickHouse, a materialized view's name gives those of its target. */
export function datasourceBehind(
  { database, name, datasource }: SourceTable,
  project: Project,
  projectDatabase: string,
): Datasource | undefined {
  if (datasource || database !== projectDatabase) return datasource;
  const role = findPipe(project, name)?.role;
  return role?.type === 'materialized' ? findDatasource(project, role.target) : undefined;
}
