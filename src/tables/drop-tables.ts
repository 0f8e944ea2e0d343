import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import type { TableName } from '../sql/quote.js';
import { literal, quoted } from '../sql/quote.js';

export interface ListedTable extends TableName {
  readonly uuid: string;
  readonly isView: number;
  readonly hasRows: number;
  readonly ageSeconds: number;
  /** The names of the materialized views that its inserts fire. */
  readonly views: readonly string[];
}

/** Runs `work` with no write under way to these datasources. */
export type Hold = (datasources: readonly string[], work: () => Promise<void>) => Promise<void>;

/** The tables and views of the project's database and of the state database. */
export function listTables(engine: Engine): Promise<ListedTable[]> {
  return readRows(
    engine,
    `SELECT database, table, uuid, engine = 'MaterializedView' AS isView, ifNull(total_rows, 0) > 0 AS hasRows,
       now() - metadata_modification_time AS ageSeconds, dependencies_table AS views
     FROM system.tables WHERE database IN (${literal(engine.database)}, ${literal(stateDatabase(engine))})`,
  );
}

/**
 * Views go first, since one that outlived its target would fail every insert into its source. An insert also fails
 * if one of its views is dropped while it runs, so `hold` pauses the datasources that such a view reads.
 * It gives what it dropped.
 */
export async function dropTables(
  engine: Engine,
  isUnwanted: (table: ListedTable) => boolean,
  hold?: Hold,
): Promise<ListedTable[]> {
  const all = await listTables(engine);
  const unwanted = all.filter(isUnwanted);
  const views = unwanted.filter(({ isView }) => isView);
  const tables = unwanted.filter(({ isView }) => !isView);
  const sources = all
    .filter((each) => each.database === engine.database && !unwanted.includes(each))
    .filter((each) => views.some(({ table }) => each.views.includes(table)))
    .map(({ table }) => table);
  if (hold && sources.length > 0) await hold(sources, () => dropEach(engine, views));
  else await dropEach(engine, views);
  await dropEach(engine, tables);
  return unwanted;
}

async function dropEach(engine: Engine, tables: readonly ListedTable[]): Promise<void> {
  for (const table of tables) {
    // SYNC frees the space at once, but waits for readers, which a table of the project may have.
    const sync = table.hasRows && table.database !== engine.database ? ' SYNC' : '';
    await engine.command({
      sql: `DROP TABLE IF EXISTS ${quoted(table)}${sync}`,
      settings: { max_table_size_to_drop: 0 },
    });
  }
}
