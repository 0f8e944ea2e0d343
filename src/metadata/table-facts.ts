import { seesSize } from '../auth/visibility.js';
import type { Datasource } from '../project/project.js';
import { quarantineName } from '../project/quarantine.js';
import { literal } from '../sql/quote.js';
import type { MetadataParts, Viewer } from './viewer.js';

/** Sizes and column types that only ClickHouse knows, by table name. */
export interface TableFacts {
  /** Only of the tables whose size the viewer may know. */
  readonly sizes: ReadonlyMap<string, { bytes: number | null; row_count: number | null }>;
  /** Only of the tables with a column that takes its type from its default. */
  readonly columnTypes: readonly { table: string; name: string; type: string }[];
}

export async function readTableFacts(
  datasources: readonly Datasource[],
  viewer: Viewer,
  { planner, runner }: MetadataParts,
): Promise<TableFacts> {
  async function select<Row>(selection: string, column: string, tables: readonly string[]): Promise<Row[]> {
    if (tables.length === 0) return [];
    const names = tables.map(literal).join(', ');
    const sql = `SELECT ${selection} WHERE database = ${literal(planner.options.database)} AND ${column} IN (${names})`;
    return JSON.parse(await runner.lookUp(sql, 'JSON', viewer.caller)).data;
  }

  const measured = datasources.filter(({ name }) => seesSize(viewer, name));
  const untyped = datasources.filter(({ columns }) => columns.some(({ type }) => type === undefined));
  const sizes = await select<{ name: string; bytes: number | null; row_count: number | null }>(
    'name, total_bytes AS bytes, total_rows AS row_count FROM system.tables',
    'name',
    measured.flatMap((datasource) => [datasource.name, quarantineName(datasource)]),
  );
  return {
    sizes: new Map(sizes.map(({ name, ...size }) => [name, size])),
    columnTypes: await select(
      'table, name, type FROM system.columns',
      'table',
      untyped.map(({ name }) => name),
    ),
  };
}
