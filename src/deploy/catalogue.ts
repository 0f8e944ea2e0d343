import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { checkStateFormat, stateDatabase } from '../engine/state.js';
import { literal } from '../sql/quote.js';
import { type Mark, readMark } from './mark.js';

export interface TypedColumn {
  readonly name: string;
  readonly type: string;
}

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
export type Catalogue = ReadonlyMap<string, ReadonlyMap<string, ExistingTable>>;

interface Row {
  database: string;
  /** Empty in the row of the database itself. */
  name: string;
  comment: string;
  engine: string;
  hasRows: number;
  columns: [position: string, name: string, type: string][];
}

/** One look-up, which any user may make. Refuses a state database of a newer format. */
export async function readCatalogue(engine: Engine, databases: readonly string[]): Promise<Catalogue> {
  const list = databases.map(literal).join(', ');
  const rows = await readRows<Row>(
    engine,
    `SELECT database, name, comment, engine_full AS engine, ifNull(total_rows, 1) > 0 AS hasRows, columns
     FROM (SELECT database, name, comment, engine_full, total_rows FROM system.tables WHERE database IN (${list})) AS t
     LEFT JOIN (
       SELECT database, table AS name, arraySort(groupArray([leftPad(toString(position), 9), c.name, type])) AS columns
       FROM system.columns AS c WHERE database = ${literal(engine.database)} GROUP BY database, table
     ) AS c USING (database, name)
     UNION ALL
     SELECT name, '', comment, '', 0, [] FROM system.databases WHERE name IN (${list})`,
  );
  const catalogue = new Map<string, Map<string, ExistingTable>>();
  for (const row of rows) {
    const tables = catalogue.get(row.database) ?? new Map<string, ExistingTable>();
    catalogue.set(row.database, tables);
    if (row.name !== '') tables.set(row.name, toTable(row));
    else if (row.database === stateDatabase(engine)) checkStateFormat(row.database, row.comment);
  }
  return catalogue;
}

function toTable({ name, comment, engine, hasRows, columns }: Row): ExistingTable {
  return {
    name,
    engine,
    hasRows: hasRows === 1,
    columns: columns.map(([, column, type]) => ({ name: column, type })),
    mark: readMark(comment),
  };
}

export function isMergeTree(engine: string): boolean {
  return /^\w*MergeTree\b/.test(engine);
}
