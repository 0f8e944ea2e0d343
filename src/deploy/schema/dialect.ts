import type { Engine, QuerySettings } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { literal } from '../../sql/quote.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import { refusalReason } from '../problems.js';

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
  // A view may give columns that its target lacks. The dry run makes the checks that this turns off.
  'allow_materialized_view_with_bad_select',
];

/** The settings of ours that this version of ClickHouse knows. */
export interface Dialect {
  /** Each is set to 1 on a MergeTree-family table. */
  readonly tableSettings: readonly string[];
  /** For every statement that defines or changes a table or view. */
  readonly statementSettings: QuerySettings;
}

/** `temporary` has the result of `readStatementSettings` as its settings. */
export async function readDialect(temporary: TemporaryTables): Promise<Dialect> {
  return {
    tableSettings: await probeTableSettings(temporary, LENIENT_TABLE_SETTINGS),
    statementSettings: temporary.options.settings ?? {},
  };
}

export async function readStatementSettings(engine: Engine): Promise<QuerySettings> {
  const known = await readRows<{ name: string }>(
    engine,
    `SELECT name FROM system.settings WHERE name IN (${LENIENT_STATEMENT_SETTINGS.map(literal).join(', ')})`,
  );
  return Object.fromEntries(known.map(({ name }) => [name, 1]));
}

/** By trying them, because `system.merge_tree_settings` needs a grant that the user may lack. */
async function probeTableSettings(
  temporary: TemporaryTables,
  names: readonly string[],
): Promise<readonly string[]> {
  const settings = names.map((name) => `${name} = 1`).join(', ');
  try {
    await temporary.create('probe', ['k UInt8'], `MergeTree ORDER BY k SETTINGS ${settings}`);
  } catch (error) {
    const refused = /\ballow_\w+/.exec(refusalReason(error))?.[0];
    const others = names.filter((name) => name !== refused);
    if (others.length === names.length) throw error;
    return others.length === 0 ? others : probeTableSettings(temporary, others);
  }

  return names;
}
