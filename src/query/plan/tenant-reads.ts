import { closedTable, requireTenant, type TenantLimit, tenantRowsOf } from '../../auth/tenant.js';
import { GatewayError } from '../../base/error.js';
import { stateDatabase } from '../../engine/state.js';
import type { Datasource, Project } from '../../project/project.js';
import { tenantColumnOf } from '../../project/tenancy.js';
import type { Fragment } from '../../sql/fragment.js';
import { findAliased, type IndirectReads, nameAt } from '../../sql/indirect-reads.js';
import { identifier, literal, type TableName } from '../../sql/quote.js';
import type { TableReferences } from '../../sql/table-references.js';
import { isNameToken, unquote } from '../../sql/unquote.js';
import { HARMLESS_SYSTEM_TABLES, TABLE_FUNCTIONS } from '../guard/allowed.js';
import { datasourceBehind, type SourceTable, sourceTableOf } from './source-table.js';

/** The alias by which a tenant's condition names its table, so that no alias around it can stand for the column. */
const OWN_ROWS_NAME = 'own rows';
export const OWN_ROWS = identifier(OWN_ROWS_NAME);

/** Their first argument names what they read. */
const READS_BY_NAME = /^(?:dict(?:Get|Has|IsIn)|joinGet|file$|hasColumnInTable$)/i;
/** Such a column equals a text only if it is that text, or the same UUID. */
const EXACT_TYPES = ['String', 'UUID'];

/** What the planner, which does no I/O, has taken for granted about tables outside the project. */
export interface TenantAssumptions {
  readonly haveColumn: (TableName & { readonly column: string })[];
  /** Names that are columns or aliases, unless ClickHouse has tables so called. */
  readonly areNoTables: TableName[];
}

/** Keeps every read to one tenant's rows, and refuses the reads that it cannot follow. */
export class TenantReads {
  constructor(
    private readonly limit: TenantLimit,
    private readonly project: Project,
    private readonly database: string,
    private readonly assumed: TenantAssumptions,
  ) {}

  /** Undefined for a table that is shared. */
  conditionOn(table: SourceTable): string | undefined {
    const datasource = this.datasourceOf(table);
    if (datasource) {
      const rows = tenantRowsOf(this.limit, datasource);
      const isQuarantine = table.datasource !== undefined && table.name !== datasource.name;
      return rows && conditionFor(rows.column, rows.id, isQuarantine || EXACT_TYPES.includes(rows.type.name));
    }
    if (this.isShared(table)) return undefined;
    const { column } = this.limit.tenancy;
    const shown = this.spell(table);
    if (column === undefined || table.database === stateDatabase({ database: this.database }))
      throw closedTable(shown);
    const id = requireTenant(this.limit, shown);
    this.assumed.haveColumn.push({ database: table.database, table: table.name, column });
    return conditionFor(column, id, false);
  }

  /** Whether a bare name is that of a datasource, or of a view, with rows of other tenants. */
  private isProtected(name: string): boolean {
    const datasource = this.datasourceOf(this.tableOf(name));
    return datasource !== undefined && tenantColumnOf(this.limit.tenancy, datasource) !== 'shared';
  }

  /** For a name that ClickHouse may take for a table, where no condition can be put on it. */
  refuseIfTable(name: string): void {
    const table = this.tableOf(name);
    if (this.isProtected(name)) throw cannotFollow(`"${name}"`);
    if (!this.datasourceOf(table) && !this.isShared(table))
      this.assumed.areNoTables.push({ database: table.database, table: table.name });
  }

  /** Refuses a node's SQL if it could reach a table other than by the references that are replaced. */
  confine({ tokens }: Fragment, references: TableReferences, { names, setting }: IndirectReads): void {
    const source = references.tableFunctions.find(
      (name) => !TABLE_FUNCTIONS.has(name.toLowerCase()) && name.toLowerCase() !== 'view',
    );
    if (source !== undefined) throw cannotFollow(`the table function "${source}"`);
    if (setting !== undefined) throw cannotFollow(`the setting "${setting}"`);
    for (const [at, token] of tokens.entries()) {
      if (!isNameToken(token)) continue;
      const word = unquote(token);
      if (word.startsWith(OWN_ROWS_NAME)) throw cannotFollow(`the name "${word}"`);
      if (tokens[at + 1]?.text !== '(' || !READS_BY_NAME.test(word)) continue;
      const [name, next] = nameAt(tokens, at + 2);
      // A bare name may be an alias for any text.
      const isPlain = next === ',' && tokens[at + 2]?.kind === 'string';
      if (!isPlain || !this.isSharedName(name)) throw cannotFollow(`the function "${word}"`);
    }
    const afterIn = references.tables.filter(({ position }) => position === 'in').map(({ name }) => name);
    for (const name of [...names, ...findAliased(tokens, references, [...names, ...afterIn])])
      this.refuseIfTable(name);
  }

  private isSharedName(name: string): boolean {
    const table = this.tableOf(name);
    return this.datasourceOf(table) ? !this.isProtected(name) : this.isShared(table);
  }

  private tableOf(text: string): SourceTable {
    return sourceTableOf(text, this.project, this.database);
  }

  private datasourceOf(table: SourceTable): Datasource | undefined {
    return datasourceBehind(table, this.project, this.database);
  }

  private isShared(table: SourceTable): boolean {
    const { database, name } = table;
    const { sharedTables } = this.limit.tenancy;
    if (database === 'system' && HARMLESS_SYSTEM_TABLES.has(name)) return true;
    return sharedTables.has(`${database}.${name}`) || sharedTables.has(this.spell(table));
  }

  private spell({ database, name }: SourceTable): string {
    if (database === this.database) return name;
    return `${database === stateDatabase({ database: this.database }) ? 'tinybird' : database}.${name}`;
  }
}

/** The first comparison uses the index. In another type, it also holds for a text that converts to the same value. */
function conditionFor(column: string, id: string, isExact: boolean): string {
  const [name, value] = [`${OWN_ROWS}.${identifier(column)}`, literal(id)];
  const exactly = isExact ? '' : ` AND toString(${name}) = ${value}`;
  return `(${name} = ${value}${exactly})`;
}

function cannotFollow(what: string): GatewayError {
  return new GatewayError(
    'filter_not_applicable',
    `The pipe reads by ${what} in a way that cannot be kept to one tenant. Name the table after FROM or JOIN, or share it`,
  );
}
