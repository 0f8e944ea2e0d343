import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { readEngineClauses, withBareName, withoutReplication } from '../../sql/engine-clauses.js';
import { literal } from '../../sql/quote.js';
import { type Mark, readMark } from '../../tables/mark.js';
import { isSwapName } from '../../tables/names.js';

export interface ExistingTable {
  readonly name: string;
  /** With its keys and settings, as ClickHouse prints it. */
  readonly engine: string;
  /** Also true when the engine cannot tell. */
  readonly hasRows: boolean;
  readonly columns: readonly TypedColumn[];
  /** Absent when the table is not ours. */
  readonly mark?: Mark;
}

/** What ClickHouse holds now: the tables of each database that exists, by name. */
export interface Catalogue {
  readonly databases: ReadonlyMap<string, ReadonlyMap<string, ExistingTable>>;
  /** Whether a rebuild has tables, which are not listed. */
  readonly hasWork: boolean;
}

interface Row {
  database: string;
  name: string;
  comment: string;
  engine: string;
  hasRows: number;
  columns: [position: string, name: string, type: string][];
}

/** One look-up, which any user may make. The project's tables are listed under the names that `renames` gives them. */
export async function readCatalogue(
  engine: Engine,
  databases: readonly string[],
  renames: ReadonlyMap<string, string>,
): Promise<Catalogue> {
  const list = databases.map(literal).join(', ');
  const rows = await readRows<Row>(
    engine,
    `SELECT database, name, comment, engine_full AS engine, ifNull(total_rows, 1) > 0 AS hasRows, columns
     FROM (SELECT database, name, comment, engine_full, total_rows FROM system.tables WHERE database IN (${list})) AS t
     LEFT JOIN (
       SELECT database, table AS name, arraySort(groupArray([leftPad(toString(position), 9), c.name, type])) AS columns
       FROM system.columns AS c WHERE database = ${literal(engine.database)} GROUP BY database, table
     ) AS c USING (database, name)`,
  );
  const catalogue = new Map<string, Map<string, ExistingTable>>();
  const isOwn = ({ database }: Row): boolean => database === engine.database;
  const work = rows.filter((row) => isOwn(row) && isSwapName(row.name));
  for (const row of rows.filter((each) => !work.includes(each))) {
    const name = (isOwn(row) && renames.get(row.name)) || row.name;
    remember(catalogue, row.database, () => new Map()).set(name, toTable({ ...row, name }));
  }
  return { databases: catalogue, hasWork: work.length > 0 };
}

function toTable({ name, comment, engine, hasRows, columns }: Row): ExistingTable {
  return {
    name,
    engine: withBareName(engine),
    hasRows: hasRows === 1,
    columns: columns.map(([, column, type]) => ({ name: column, type })),
    mark: readMark(comment),
  };
}

/** The other engines of the MergeTree family merge rows away. */
export function forgetsRows({ engine }: ExistingTable): boolean {
  const clauses = readEngineClauses(withoutReplication(engine));
  return clauses.get('ENGINE') !== 'MergeTree' || clauses.has('TTL');
}
