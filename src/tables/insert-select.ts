import { randomUUID } from 'node:crypto';
import { GatewayError } from '../base/error.js';
import type { Engine, Statement } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { TableName } from '../sql/quote.js';
import { identifier, quoted } from '../sql/quote.js';
import type { ColumnShape } from './live-tables.js';
import { isStored, readColumns } from './live-tables.js';

export interface RowCopy {
  readonly into: TableName;
  /** What follows FROM, with any WHERE. */
  readonly from: string;
  /** The columns that `from` has. Those that `into` does not store are left out. */
  readonly columns: readonly string[];
  /** The columns of `into`, where the caller has read them already. */
  readonly intoColumns?: readonly ColumnShape[];
  /** Reads with one thread, for engines in which the later of two rows wins. */
  readonly inOrder?: boolean;
}

/** The statement that copies rows, matching columns by name. */
export async function insertSelect(
  engine: Engine,
  { into, intoColumns, from, columns, inOrder }: RowCopy,
): Promise<Statement> {
  const stored = (intoColumns ?? (await readColumns(engine, into))).filter(isStored).map(({ name }) => name);
  const names = columns
    .filter((name) => stored.includes(name))
    .map(identifier)
    .join(', ');
  if (names === '')
    throw new GatewayError('invalid_project', 'The rows and their target have no column in common');
  return {
    sql: `INSERT INTO ${quoted(into)} (${names}) SELECT ${names} FROM ${from}`,
    settings: {
      // Without a token of its own, a block that equals an earlier one would be dropped as a retry.
      insert_deduplication_token: randomUUID(),
      insert_allow_materialized_columns: 1,
      max_partitions_per_insert_block: 0,
      ...(inOrder && { max_threads: 1, max_insert_threads: 1 }),
    },
  };
}

/** By name, since `*` leaves out MATERIALIZED columns. */
export function selectColumns(columns: readonly { readonly name: string }[], from: string): string {
  return `SELECT ${columns.map(({ name }) => identifier(name)).join(', ')} FROM ${from}`;
}

/** `clauses` follow the table's name. */
export async function countTableRows(engine: Engine, table: TableName, clauses = ''): Promise<number> {
  const [counted] = await readRows<{ c__rows: number }>(
    engine,
    `SELECT count() AS c__rows FROM ${quoted(table)} ${clauses}`,
  );
  return counted?.c__rows ?? 0;
}
