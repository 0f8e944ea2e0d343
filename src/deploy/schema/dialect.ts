import type { Engine, Settings } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { literal, tableName } from '../../sql/quote.js';
import { refusalReason } from '../problems.js';
import { scratchPrefix } from '../scratch.js';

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
  // A view may give columns that its target lacks. The dryRun makes the checks that this turns off.
  'allow_materialized_view_with_bad_select',
];

/** The settings of ours that this version of ClickHouse knows. */
export interface Dialect {
  /** Each is set to 1 on a MergeTree-family table. */
  readonly tableSettings: readonly string[];
  /** For every statement that defines or changes a table or view. */
  readonly statementSettings: Settings;
}

/** `database` must exist, and takes a short-lived table. */
export async function readDialect(engine: Engine, database: string): Promise<Dialect> {
  const known = await readRows<{ name: string }>(
    engine,
    `SELECT name FROM system.settings WHERE name IN (${LENIENT_STATEMENT_SETTINGS.map(literal).join(', ')})`,
  );
  const probe = tableName(database, `${scratchPrefix()}settings`);
  return {
    tableSettings: await probeTableSettings(engine, probe, LENIENT_TABLE_SETTINGS),
    statementSettings: Object.fromEntries(known.map(({ name }) => [name, 1])),
  };
}

/** By trying them, because `system.merge_tree_settings` needs a grant that the user may lack. */
async function probeTableSettings(
  engine: Engine,
  probe: string,
  names: readonly string[],
): Promise<readonly string[]> {
  const settings = names.map((name) => `${name} = 1`).join(', ');
  try {
    await engine.command({
      sql: `CREATE TABLE ${probe} (k UInt8) ENGINE = MergeTree ORDER BY k SETTINGS ${settings}`,
    });
  } catch (error) {
    const refused = /\ballow_\w+/.exec(refusalReason(error))?.[0];
    const others = names.filter((name) => name !== refused);
    if (others.length === names.length) throw error;
    return others.length === 0 ? others : probeTableSettings(engine, probe, others);
  }
  await engine.command({ sql: `DROP TABLE IF EXISTS ${probe}` });
  return names;
}
