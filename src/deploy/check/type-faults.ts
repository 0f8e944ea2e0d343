import type { Engine } from '../../engine/engine.js';
import { hasException, isRefusal } from '../../engine/engine-error.js';
import { readRows } from '../../engine/read-rows.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { literal } from '../../sql/quote.js';
import type { TableDefinition } from '../schema/table-definition.js';

/** Other failures come from the value tried, such as an empty string for a date. */
const NO_CONVERSION = ['ILLEGAL_TYPE_OF_ARGUMENT', 'CANNOT_CONVERT_TYPE', 'TYPE_MISMATCH', 'NOT_IMPLEMENTED'];

/** The results that a target can never store. ClickHouse would create the view, and then fail every insert. */
export async function findTypeFaults(
  engine: Engine,
  results: readonly TypedColumn[],
  target: TableDefinition,
): Promise<string[]> {
  const faults: string[] = [];
  for (const { name, type } of results) {
    const stored = target.columns.find((column) => column.name === name)?.type;
    if (stored === undefined || stored === type || (await converts(engine, type, stored))) continue;
    faults.push(`its column "${name}" is ${type}, which cannot be stored as ${stored} in "${target.name}"`);
  }
  return faults;
}

async function converts(engine: Engine, from: string, to: string): Promise<boolean> {
  try {
    await readRows(engine, `SELECT ignore(CAST(defaultValueOfTypeName(${literal(from)}), ${literal(to)}))`);
    return true;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return !hasException(error, ...NO_CONVERSION);
  }
}
