import { GatewayError } from '../base/error.js';
import type { Engine, Statement } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import type { TypedColumn } from '../sql/column-type.js';
import { describeSql } from '../sql/column-type.js';
import { isMergeTree, readEngineClauses, withBareName } from '../sql/engine-clauses.js';
import type { TableName } from '../sql/quote.js';
import { literal } from '../sql/quote.js';
import { significantTokens } from '../sql/tokenize.js';
import { unquote } from '../sql/unquote.js';
import { readMark } from './mark.js';

/** A table as ClickHouse has it now, in ClickHouse's own spelling. */
export interface LiveTable extends TableName {
  readonly uuid: string;
  readonly engine: string;
  /** With its arguments, keys and settings. */
  readonly engineFull: string;
  readonly comment: string;
  readonly definition: string;
  /** The query of a view. */
  readonly select: string;
  /** The materialized views that its inserts fire, less the temporary ones in the state database. */
  readonly views: readonly (readonly [database: string, table: string])[];
}

export interface ColumnShape extends TypedColumn {
  /** `DEFAULT`, `MATERIALIZED` or empty. */
  readonly defaultKind: string;
  readonly defaultExpression: string;
  /** `CODEC(...)` or empty. */
  readonly codec: string;
  readonly comment: string;
}

/** It reads only system tables that need no grant of their own, as `readColumns` does. */
export async function readLiveTable(engine: Engine, { database, table }: TableName): Promise<LiveTable> {
  const [found] = await readRows<LiveTable>(
    engine,
    `SELECT database, table, uuid, engine, engine_full AS engineFull, comment, create_table_query AS definition,
       as_select AS \`select\`, arraySort(arrayFilter(
         view -> view.1 != ${literal(stateDatabase(engine))}, arrayZip(dependencies_database, dependencies_table)
       )) AS views
     FROM system.tables WHERE database = ${literal(database)} AND name = ${literal(table)}`,
  );
  if (!found) throw new GatewayError('conflict', `The table "${table}" is no longer in ClickHouse`);
  return { ...found, engineFull: withBareName(found.engineFull) };
}

export function readColumns(engine: Engine, { database, table }: TableName): Promise<ColumnShape[]> {
  return readRows(
    engine,
    `SELECT name, type, default_kind AS defaultKind, default_expression AS defaultExpression,
       compression_codec AS codec, comment
     FROM system.columns WHERE database = ${literal(database)} AND table = ${literal(table)} ORDER BY position`,
  );
}

/** MATERIALIZED columns count, so that a row which is copied keeps its `now()`. */
export function isStored({ defaultKind }: ColumnShape): boolean {
  return defaultKind !== 'ALIAS' && defaultKind !== 'EPHEMERAL';
}

/** ClickHouse writes a view's definition as `CREATE MATERIALIZED VIEW db.view TO db.target ...`. */
export function targetOf({ definition }: LiveTable): TableName | undefined {
  const [keyword, database, , table] = significantTokens(definition).slice(6, 10).map(unquote);
  return keyword === 'TO' && database && table ? { database, table } : undefined;
}

export function isOurs({ comment }: LiveTable): boolean {
  return readMark(comment) !== undefined;
}

/** Refuses a table that the gateway did not create. */
export function requireOurs(live: LiveTable): LiveTable {
  if (isOurs(live)) return live;
  throw new GatewayError(
    'not_managed',
    `pipegate did not create the table "${live.table}", so it only ever appends to it`,
  );
}

/** Why a table may lack rows that its views once saw. */
export function whyRowsMayBeMissing({ table, engine, engineFull }: LiveTable): string | undefined {
  if (!isMergeTree(engine)) return `"${table}" is a ${engine} table`;
  return readEngineClauses(engineFull).has('TTL') ? `rows expire from "${table}"` : undefined;
}

/** The columns of a query's result. */
export async function describeQuery(
  engine: Engine,
  sql: string,
  options?: Omit<Statement, 'sql'>,
): Promise<TypedColumn[]> {
  const rows = await readRows<TypedColumn>(engine, describeSql(sql), options);
  return rows.map(({ name, type }) => ({ name, type }));
}
