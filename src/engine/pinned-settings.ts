import type { QueryLimits, QuerySettings } from './engine.js';

/** ClickHouse's defaults change with its version and profile, so every statement runs with these. */
export const PINNED_SETTINGS: QuerySettings = {
  // What clients expect of a result.
  session_timezone: 'UTC',
  date_time_output_format: 'simple',
  output_format_json_quote_64bit_integers: 0,
  output_format_json_quote_denormals: 0,
  output_format_parquet_string_as_string: 1,
  // Starting the formatting threads takes longer than most endpoint queries do.
  output_format_parallel_formatting: 0,

  // What the SQL of existing projects expects.
  allow_experimental_analyzer: 1,
  join_use_nulls: 0,
  prefer_column_name_to_alias: 0,
  joined_subquery_requires_alias: 0,
  allow_suspicious_types_in_group_by: 1,
  allow_suspicious_types_in_order_by: 1,
  allow_deprecated_error_prone_window_functions: 1,
  date_time_input_format: 'best_effort',
  cast_string_to_date_time_mode: 'best_effort',
  max_query_size: 5 * 2 ** 20,
  max_ast_elements: 500_000,
  // Pipes sort a node, join to it, and count on its order. A parallel or swapped join would shuffle the rows.
  join_algorithm: 'direct,hash',
  query_plan_join_swap_table: 'false',
  // Each node that another reads is one more level of subquery.
  max_subquery_depth: 500,
  max_parser_depth: 5000,
  max_ast_depth: 5000,

  // A limit fails the query: it never shortens the result.
  timeout_overflow_mode: 'throw',
  read_overflow_mode: 'throw',
  result_overflow_mode: 'throw',

  // An acknowledged insert is stored, in its views too, and a retry is stored once.
  async_insert: 0,
  insert_deduplicate: 1,
  deduplicate_insert: 'enable',
  deduplicate_blocks_in_dependent_materialized_views: 1,
  materialized_views_ignore_errors: 0,
  input_format_allow_errors_num: 0,
  input_format_allow_errors_ratio: 0,
};

/** A driver stops a query this long after its time limit, so that ClickHouse's own limit acts first. */
export const TIMEOUT_GRACE_MS = 500;

/** `max_result_bytes` is not among them: it counts memory, so the drivers count the output themselves. */
export function limitSettings(limits: QueryLimits | undefined): QuerySettings {
  if (limits === undefined) return {};
  return { max_execution_time: limits.timeoutSeconds, max_memory_usage: limits.memoryBytes };
}
