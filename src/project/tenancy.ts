import { invalidParameter } from '../base/error.js';
import { remember } from '../base/remember.js';
import type { Column, Datasource, Project } from './project.js';

export interface Tenancy {
  /** For a table that names none: the variable's, or else the one on which all TENANT_COLUMN lines agree. */
  readonly column: string | undefined;
  /** Every name that is declared as a tenant column. */
  readonly columns: ReadonlySet<string>;
  /** As `table` or `database.table`. */
  readonly sharedTables: ReadonlySet<string>;
}

// A memo of a pure function.
const known = new WeakMap<Project, Tenancy | null>();

/** Undefined if no tenant column is declared, in which case nothing is kept by tenant. */
export function tenancyOf(project: Project): Tenancy | undefined {
  const read = (): Tenancy | null => {
    const { column, sharedTables = [] } = project.tenantSettings ?? {};
    const lines = new Set(
      [...project.datasources.values()].flatMap(({ tenantColumn }) => tenantColumn ?? []),
    );
    if (column === undefined && lines.size === 0) return null;
    return {
      column: column ?? (lines.size === 1 ? [...lines][0] : undefined),
      columns: column === undefined ? lines : lines.add(column),
      sharedTables: new Set(sharedTables),
    };
  };
  return remember(known, project, read) ?? undefined;
}

export function requireTenancy(project: Project): Tenancy {
  const tenancy = tenancyOf(project);
  if (tenancy) return tenancy;
  throw invalidParameter(
    'tenant',
    'The parameter "tenant" needs a tenant column. Set PIPEGATE_TENANT_COLUMN',
  );
}

/** All may read a `shared` datasource, and no tenant a `closed` one. */
export function tenantColumnOf(tenancy: Tenancy, datasource: Datasource): Column | 'shared' | 'closed' {
  if (datasource.tenantColumn === null) return 'shared';
  const name = datasource.tenantColumn ?? tenancy.column;
  return datasource.columns.find((column) => column.name === name) ?? 'closed';
}
