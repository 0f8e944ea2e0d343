import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import { ProjectError } from '../project/problem.js';
import { identifier, literal, tableName } from '../sql/quote.js';
import { describeQuery } from './describe-query.js';
import type { Dialect } from './dialect.js';
import type { TablePlace } from './leftmost-table.js';
import { commentClause } from './mark.js';
import { errorAt } from './problems.js';
import { columnSql, type TableDefinition } from './table-definition.js';
import type { ViewDefinition } from './view-definition.js';

/** A part reaches the target as one block, so that a second try is recognised by its token. */
const ONE_BLOCK = {
  max_threads: 1,
  max_insert_threads: 1,
  min_insert_block_size_rows: 2 ** 40,
  min_insert_block_size_bytes: 2 ** 40,
  max_partitions_per_insert_block: 0,
};

/**
 * Puts the view's result over its whole source in a table of the state database. That table never merges, and
 * is partitioned like the target, so each of its parts can later be published by one repeatable insert.
 */
export async function stageBackfill(
  engine: Engine,
  view: ViewDefinition,
  target: TableDefinition,
  dialect: Dialect,
): Promise<void> {
  const staging = tableName(stateDatabase(engine), stagingName(view.name));
  await engine.command({
    sql: createStagingSql(staging, view, target, dialect),
    settings: dialect.statementSettings,
  });
  const columns = (await describeQuery(engine, view.sql))
    .filter(({ name }) => target.columns.some((column) => column.name === name))
    .map(({ name }) => identifier(name))
    .join(', ');
  const newestBefore = await readNewestBlocks(engine, view.source);
  await engine.command({
    sql: `INSERT INTO ${staging} (${columns}) SELECT ${columns} FROM (\n${view.sql}\n)`,
    settings: { max_partitions_per_insert_block: 0, insert_allow_materialized_columns: 1 },
  });
  if ((await readNewestBlocks(engine, view.source)) === newestBefore) return;
  const message = `cannot backfill "${view.name}": rows arrived in "${view.source.table}" meanwhile, and would be missed. Stop its writers and start again, or add BACKFILL skip to the datasource "${target.name}".`;
  throw new ProjectError([errorAt(view.location, message)]);
}

/** Inserts the staged rows into the target, and so into its views. It can be stopped and run again. */
export async function publishBackfill(engine: Engine, view: string, target: string): Promise<void> {
  const [database, name] = [stateDatabase(engine), stagingName(view)];
  const staging = tableName(database, name);
  const columns = (await describeQuery(engine, `SELECT * FROM ${staging}`)).map((each) =>
    identifier(each.name),
  );
  const parts = await readRows<{ part: string; token: string }>(
    engine,
    `SELECT DISTINCT _part AS part, concat('backfill-', _part, '-', (
       SELECT toString(uuid) FROM system.tables WHERE database = ${literal(database)} AND name = ${literal(name)}
     )) AS token FROM ${staging} ORDER BY part`,
  );
  for (const { part, token } of parts) {
    await engine.command({
      sql: `INSERT INTO ${tableName(engine.database, target)} (${columns.join(', ')})
            SELECT * FROM ${staging} WHERE _part = ${literal(part)}`,
      settings: { ...ONE_BLOCK, insert_deduplication_token: token },
    });
    await engine.command({ sql: `ALTER TABLE ${staging} DROP PART ${literal(part)}` });
  }
  await engine.command({ sql: `DROP TABLE ${staging}` });
}

function stagingName(view: string): string {
  return `backfill_${view}`;
}

function createStagingSql(
  staging: string,
  view: ViewDefinition,
  target: TableDefinition,
  dialect: Dialect,
): string {
  const { partitionKey } = target.engine;
  const settings = [
    'max_bytes_to_merge_at_max_space_in_pool = 0',
    ...dialect.tableSettings.map((name) => `${name} = 1`),
  ];
  return `CREATE TABLE ${staging} (${target.columns.map(columnSql).join(', ')})
    ENGINE = MergeTree ${partitionKey ? `PARTITION BY (${partitionKey})` : ''} ORDER BY tuple()
    SETTINGS ${settings.join(', ')}
    ${commentClause({ pipegate: 'backfill', view: view.name })}`;
}

/** Changes with every insert, and not with a merge: the third field of a part's name is its newest block. */
async function readNewestBlocks(engine: Engine, { database, table }: TablePlace): Promise<string> {
  const rows = await readRows(
    engine,
    `SELECT _partition_id, max(toUInt64(splitByChar('_', _part)[3]))
     FROM (SELECT DISTINCT _partition_id, _part FROM ${tableName(database, table)})
     GROUP BY _partition_id ORDER BY _partition_id`,
  );
  return JSON.stringify(rows);
}
