import { canHold, tenantRowsIn } from '../../auth/tenant.js';
import { findNodeReads } from '../../deploy/check/node-reads.js';
import { withBlankSecrets } from '../../deploy/check/references.js';
import type { Engine } from '../../engine/engine.js';
import { hasException } from '../../engine/engine-error.js';
import { readRows } from '../../engine/read-rows.js';
import type { Column, Datasource, Project } from '../../project/project.js';
import { findQuarantined } from '../../project/quarantine.js';
import { requireTenancy, type Tenancy, tenantColumnOf } from '../../project/tenancy.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import { identifier, isSameTable, literal, quoted, type TableName } from '../../sql/quote.js';
import { isOurs, isStored, type LiveTable, readColumns, readLiveTable } from '../../tables/live-tables.js';
import { isSwapName } from '../../tables/names.js';
import type { JobParts } from '../parts.js';
import { canDeleteFrom } from '../rows/remove.js';

/** A table that may hold rows of the tenant. */
export interface CoveredTable {
  /** With its database, unless that is the project's. */
  readonly name: string;
  readonly live: LiveTable;
  /** Absent for a quarantine, and for a table outside the project. */
  readonly datasource?: Datasource;
  readonly columns: readonly TypedColumn[];
  /** True for the tenant's rows. */
  readonly condition: string;
}

export interface UncoveredTable {
  readonly name: string;
  readonly reason: string;
}

export interface Survey {
  readonly covered: readonly CoveredTable[];
  readonly uncovered: readonly UncoveredTable[];
}

export interface TenantTask {
  readonly action: 'export' | 'delete';
  readonly tenant: string;
}

/** Sorts the tables of the project's database, and the others that its pipes name, by whether the task can cover them. */
export async function surveyTables(parts: JobParts, { action, tenant }: TenantTask): Promise<Survey> {
  const { engine, coordinator, secrets } = parts;
  const project = coordinator.live.project();
  const tenancy = requireTenancy(project);
  const named = namedByPipes(project, engine.database, secrets);
  const survey = { covered: [] as CoveredTable[], uncovered: [] as UncoveredTable[] };
  for (const table of await listTables(engine, named)) {
    const live = await readLiveTable(engine, table);
    // A materialized view's rows are in its target, which is listed too.
    if (live.engine === 'Null' || (live.engine === 'MaterializedView' && live.database === engine.database))
      continue;
    const isLocal = table.database === engine.database;
    const name = isLocal ? table.table : `${table.database}.${table.table}`;
    const datasource = isLocal ? project.datasources.get(name) : undefined;
    const owner = datasource ?? (isLocal ? findQuarantined(project, name) : undefined);
    const columns = (await readColumns(engine, table)).filter(isStored);
    const column = owner ? tenantColumnOf(tenancy, owner) : columnOfOutside(tenancy, live, name, columns);
    const isNamed = named.some((each) => isSameTable(each, table));
    const reason =
      typeof column === 'string'
        ? REASONS[column]
        : (obstacleIn(column) ?? obstacleTo(action, live, isNamed) ?? (await obstacleInJoin(engine, live)));
    if (datasource && typeof column !== 'string' && parts.ingestor.hasSpooled(name))
      survey.uncovered.push({ name, reason: 'events for it still wait in the spool' });
    // A quarantine goes with its datasource, which is named once.
    if (reason && (datasource || !owner)) survey.uncovered.push({ name, reason });
    if (reason || typeof column === 'string') continue;
    const condition = conditionOn(column, tenant, owner !== undefined && !datasource);
    survey.covered.push({ name, live, datasource, columns, condition });
  }
  return survey;
}

const REASONS = {
  shared: 'it is shared',
  closed: 'it has no tenant column',
  removed: 'it is no longer in the project, so its tenant column is not known',
};
const PADDED_INTEGER = String.raw`^\+?(-?)0*(\d+)(?:\.0*)?$`;
const CONTAINERS = ['Array', 'Map', 'Tuple', 'Nested', 'JSON', 'AggregateFunction'];

type TenantColumn = Pick<Column, 'name' | 'type'>;

function columnOfOutside(
  { sharedTables, column }: Tenancy,
  live: LiveTable,
  name: string,
  columns: readonly TypedColumn[],
): TenantColumn | keyof typeof REASONS {
  if (sharedTables.has(name) || sharedTables.has(`${live.database}.${live.table}`)) return 'shared';
  if (name === live.table && isOurs(live)) return 'removed';
  return columns.find((each) => each.name === column) ?? 'closed';
}

function obstacleIn(column: TenantColumn): string | undefined {
  const { type } = tenantRowsIn(column, '');
  return CONTAINERS.includes(type.name) ? `its tenant column has the type ${type.text}` : undefined;
}

/** ClickHouse can join to a table with a key of several columns, but not read it. */
async function obstacleInJoin(engine: Engine, live: LiveTable): Promise<string | undefined> {
  if (live.engine !== 'Join') return undefined;
  try {
    await readRows(engine, `SELECT 1 FROM (SELECT * FROM ${quoted(live)} LIMIT 1)`);
    return undefined;
  } catch (error) {
    if (!hasException(error, 'UNSUPPORTED_JOIN_KEYS')) throw error;
    return 'ClickHouse cannot read a Join table with such a key. Truncate it, and fill it again';
  }
}

function obstacleTo(action: TenantTask['action'], live: LiveTable, isNamed: boolean): string | undefined {
  if (action === 'export') {
    // Reading a Kafka or URL table, for one, does more than read.
    const isSafe = isNamed || isOurs(live) || isMergeTree(live.engine);
    return isSafe ? undefined : `it is a ${live.engine} table that no pipe reads`;
  }
  if (!isOurs(live)) return 'pipegate did not create it';
  return canDeleteFrom(live) ? undefined : `rows cannot be deleted from a ${live.engine} table`;
}

/** It cannot fail, whatever the column's type. */
function conditionOn(column: TenantColumn, tenant: string, isQuarantine: boolean): string {
  const { type, id } = tenantRowsIn(column, tenant);
  const [name, value] = [identifier(column.name), literal(id)];
  if (!canHold(type, id)) return `toString(${name}) = ${value}`;
  // A quarantine holds the text that was sent, which may spell a UUID or a number in another way.
  if (isQuarantine && type.name === 'UUID') return `toUUIDOrNull(${name}) = ${value}`;
  if (isQuarantine && /^U?Int/.test(type.name))
    return `replaceRegexpOne(${name}, ${literal(PADDED_INTEGER)}, ${literal('\\1\\2')}) = ${value}`;
  return `${name} = ${value}`;
}

/** Some of these are nodes or columns, which no table matches. */
function namedByPipes(project: Project, database: string, secrets: ReadonlyMap<string, string>): TableName[] {
  const renderable = withBlankSecrets(project, secrets);
  return [...project.pipes.values()]
    .flatMap(({ nodes }) => nodes.flatMap((node) => findNodeReads(node, renderable).reads))
    .map((read) => ({ database: read.database ?? database, table: read.name }))
    .filter((table) => table.database !== 'system');
}

async function listTables(engine: Engine, named: readonly TableName[]): Promise<TableName[]> {
  const databases = [...new Set([engine.database, ...named.map(({ database }) => database)])];
  const tables = await readRows<TableName>(
    engine,
    `SELECT database, name AS table FROM system.tables WHERE database IN (${databases.map(literal).join(', ')})
     ORDER BY database != ${literal(engine.database)}, database, name`,
  );
  return tables.filter((table) =>
    table.database === engine.database
      ? !isSwapName(table.table)
      : named.some((each) => isSameTable(each, table)),
  );
}
