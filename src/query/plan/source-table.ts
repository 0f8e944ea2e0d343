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
