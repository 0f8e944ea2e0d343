import { GatewayError } from '../../base/error.js';
import { remember } from '../../base/remember.js';
import type { Project } from '../../project/project.js';
import { type Fragment, readFragment } from '../../sql/fragment.js';
import { findIndirectReads } from '../../sql/indirect-reads.js';
import { identifier, tableName } from '../../sql/quote.js';
import { type Replacement, renameWithNames } from '../../sql/replace-tables.js';
import type { TableReference, TableReferences } from '../../sql/table-references.js';
import { filterResult } from './barrier.js';
import { renderFilter } from './row-filter.js';
import { datasourceBehind, type SourceTable, sourceTableOf } from './source-table.js';
import { OWN_ROWS, type TenantReads } from './tenant-reads.js';

/** The conditions on the rows of a pipe, a datasource, or an outside `table` or `database.table`. */
export type FiltersOf = (name: string) => readonly string[];

/** Where the datasources and conditions that went into the SQL are noted. */
interface Used {
  readonly datasources: string[];
  readonly filters: Set<string>;
}

/** Puts a token's filters on the tables and pipes that SQL reads. */
export class FilteredReads {
  private readonly conditions = new Map<string, string>();

  constructor(
    private readonly project: Project,
    private readonly database: string,
    private readonly filtersOf: FiltersOf,
    private readonly used: Used,
    private readonly tenant?: TenantReads,
  ) {}

  /** `sql` is the pipe's own SELECT. */
  pipe(name: string, sql: string): Replacement {
    const filters = this.filtersOf(name);
    if (filters.length === 0) return { kind: 'subquery', sql };
    return { kind: 'view', sql: filterResult(sql, this.conditionOf(filters)) };
  }

  /** A table less the rows that the token may not see. `names` are those in the SQL that reads it. */
  table(table: SourceTable, reference: TableReference, names: () => ReadonlySet<string>): Replacement {
    const { database, name, datasource } = table;
    const qualified = tableName(database, name);
    const { datasources } = this.used;
    if (datasource && !datasources.includes(datasource.name)) datasources.push(datasource.name);
    const filters = this.filtersOn(table);
    const tenant = this.tenant?.conditionOn(table);
    if (filters.length === 0 && !tenant)
      return { kind: name === reference.name ? 'table' : 'renamed table', sql: qualified };
    const isQuarantine = datasource !== undefined && datasource.name !== name;
    if (isQuarantine && filters.length > 0) {
      throw new GatewayError(
        'filter_not_applicable',
        'A token with a filter on a datasource cannot read its quarantine, where the filter would not hold',
      );
    }
    // `*` leaves out MATERIALIZED columns, and the reader's `*` should not gain those that it never names.
    const computed = (datasource?.columns ?? []).filter(
      (column) => !isQuarantine && column.default?.kind === 'MATERIALIZED' && names().has(column.name),
    );
    const from = `${qualified}${tenant ? ` AS ${OWN_ROWS}` : ''}${reference.final ? ' FINAL' : ''}`;
    const prefix = tenant ? `${OWN_ROWS}.` : '';
    const columns = ['*', ...computed.map((column) => prefix + identifier(column.name))].join(', ');
    const conditions = [tenant, this.conditionOf(filters)].filter(Boolean).join(' AND ');
    // A filter's names must be kept from the aliases around it by a view, which costs milliseconds to analyse.
    const kind = filters.length > 0 ? 'view' : 'subquery';
    return { kind, sql: `SELECT ${columns} FROM ${from} WHERE ${conditions}`, isFilteredTable: true };
  }

  hasFilter(table: SourceTable): boolean {
    return this.filtersOn(table).length > 0;
  }

  /** Ensures that a node's SQL reaches a filtered table only through references that we find and replace. */
  confine(fragment: Fragment, references: TableReferences): Fragment {
    const indirect = findIndirectReads(fragment.tokens, references);
    this.tenant?.confine(fragment, references, indirect);
    const { names, mayReadAnyTable } = indirect;
    const reachable = mayReadAnyTable ? [...names, ...this.project.datasources.keys()] : names;
    const hidden = reachable.find((name) => this.isFiltered(name));
    if (hidden !== undefined) {
      throw new GatewayError(
        'filter_not_applicable',
        `The pipe may read "${hidden}" in a way that the token's filter cannot follow. Name it after FROM or JOIN.`,
      );
    }
    // A tenant is kept from tables outside the project too, which may have any name.
    const isHiding = (name: string): boolean => this.tenant !== undefined || this.isFiltered(name);
    if (!references.withDefinitions.some(({ name }) => isHiding(name))) return fragment;
    // Where a WITH name refers back to itself, ClickHouse reads the table of that name instead.
    const rename = (name: string): string | undefined =>
      isHiding(name) ? identifier(`with ${name}`) : undefined;
    return readFragment(renameWithNames(fragment.sql, rename));
  }

  /** `text` is `table` or `database.table`. */
  private isFiltered(text: string): boolean {
    return this.hasFilter(sourceTableOf(text, this.project, this.database));
  }

  private filtersOn(table: SourceTable): readonly string[] {
    const { database, name, datasource } = table;
    if (datasource) return this.filtersOf(datasource.name);
    if (database !== this.database) return this.filtersOf(`${database}.${name}`);
    const target = datasourceBehind(table, this.project, this.database);
    return [...this.filtersOf(name), ...(target ? this.filtersOf(target.name) : [])];
  }

  private conditionOf(filters: readonly string[]): string {
    return filters.map((filter) => this.condition(filter)).join(' AND ');
  }

  private condition(filter: string): string {
    const { project, database, used } = this;
    used.filters.add(filter);
    return remember(this.conditions, filter, () => renderFilter(filter, project, database, used.datasources));
  }
}
