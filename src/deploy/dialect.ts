import type { Engine, Settings } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { literal } from '../sql/quote.js';

/** Tinybird accepts these definitions, and so real projects hold them. */
const LENIENT_TABLE_SETTINGS = [
  'allow_nullable_key',
  'allow_suspicious_indices',
  'allow_floating_point_partition_key',
  'allow_dimensions_outside_sorting_key',
  'allow_summing_columns_in_partition_or_order_key',
];
const LENIENT_STATEMENT_SETTINGS = [
  'allow_suspicious_low_cardinality_types',
  'allow_suspicious_fixed_string_types',
  'allow_suspicious_codecs',
  'allow_suspicious_indices',
  'allow_suspicious_primary_key',
  'allow_suspicious_ttl_expressions',
  // A view may give columns that its target lacks. The rehearsal makes the checks that this turns off.
  'allow_materialized_view_with_bad_select',
];

/** The settings of ours that this version of ClickHouse knows. */
export interface Dialect {
  /** Each is set to 1 on a MergeTree-family table. */
  readonly tableSettings: readonly string[];
  /** For every statement that defines or changes a table or view. */
  readonly statementSettings: Settings;
}

export async function readDialect(engine: Engine): Promise<Dialect> {
  const known = async (table: string, names: readonly string[]): Promise<string[]> => {
    const sql = `SELECT name FROM system.${table} WHERE name IN (${names.map(literal).join(', ')}) ORDER BY name`;
    return (await readRows<{ name: string }>(engine, sql)).map(({ name }) => name);
  };
  const statementSettings = await known('settings', LENIENT_STATEMENT_SETTINGS);
  return {
    tableSettings: await known('merge_tree_settings', LENIENT_TABLE_SETTINGS),
    statementSettings: Object.fromEntries(statementSettings.map((name) => [name, 1])),
  };
}
