import { GatewayError, invalidToken } from '../../base/error.js';
import { findDatasource } from '../../project/find.js';
import type { Project } from '../../project/project.js';
import { type Fragment, readFragment } from '../../sql/fragment.js';
import { tableName } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import { findTableReferences } from '../../sql/table-references.js';

/** A token's condition, in brackets that it cannot leave. The datasources that it reads are added to `reads`. */
export function renderFilter(filter: string, project: Project, database: string, reads: string[]): string {
  const { sql, tokens } = readFilter(filter);
  const qualified = replaceTables(sql, findTableReferences(tokens).tables, (reference) => {
    const datasource = reference.database === undefined ? findDatasource(project, reference.name) : undefined;
    if (!datasource) return undefined;
    if (!reads.includes(datasource.name)) reads.push(datasource.name);
    const kind = datasource.name === reference.name ? 'table' : 'renamed table';
    return { kind, sql: tableName(database, datasource.name) };
  });
  return `(${qualified})`;
}

export function readFilter(filter: string): Fragment {
  try {
    return readFragment(filter);
  } catch (error) {
    throw asFilterError(error);
  }
}

/** Reports a bad filter as an invalid token, since the request itself is not at fault. */
export function asFilterError(error: unknown): unknown {
  if (!(error instanceof GatewayError) || (error.status !== 400 && error.status !== 403)) return error;
  return invalidToken(`its filter is not a usable condition. ${error.message}`);
}
