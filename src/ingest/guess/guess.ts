import type { GatewayError } from '../../base/error.js';
import { invalidData } from '../../base/error.js';
import { identifier } from '../../sql/quote.js';
import type { RowValue } from '../decode/value.js';

export const MAX_GUESSED_COLUMNS = 500;

export interface GuessedColumn {
  readonly name: string;
  /** Absent for CSV. */
  readonly jsonPath?: string;
  readonly type: string;
  /** One for each sampled row, and null where the row has none. */
  readonly values: readonly RowValue[];
}

/**
 * Rows that were not sampled may lack a value, so every column is made Nullable, except for the first DateTime
 * column that every sampled row fills: the table is sorted by it.
 */
export function makeNullable(columns: readonly GuessedColumn[]): GuessedColumn[] {
  if (columns.length === 0) throw invalidData('There is no row to guess the columns from');
  if (columns.length > MAX_GUESSED_COLUMNS) throw tooManyColumns();
  const key = columns.find(({ type, values }) => type.startsWith('DateTime') && !values.includes(null));
  return columns.map((column) =>
    column === key || column.type.startsWith('Array')
      ? column
      : { ...column, type: `Nullable(${column.type})` },
  );
}

export function tooManyColumns(): GatewayError {
  return invalidData(
    `The rows have more than ${MAX_GUESSED_COLUMNS} fields. Create the datasource with a schema`,
  );
}

/** As a datafile's SCHEMA has them. */
export function schemaLines(columns: readonly GuessedColumn[]): string[] {
  return columns.map(({ name, type, jsonPath }) =>
    [identifier(name), type, jsonPath && `\`json:${jsonPath}\``, type.startsWith('Array') && 'DEFAULT []']
      .filter(Boolean)
      .join(' '),
  );
}
