// The lines of a block that was saved as JSON, whose rows as they were sent are gone.

import { parseJsonWith } from '../../base/json.js';
import { ExactNumber, jsonText, plainText, type RowValue } from '../decode/value.js';
import type { Fault } from '../map/mapper.js';
import type { Block } from './block.js';

import { singleLines } from './find-faults.js';

/** The block without the columns that a deployment has dropped since. */
export function withColumns(block: Block, present: readonly string[]): Block {
  const isKept = block.columns.map((name) => present.includes(name));
  if (isKept.every(Boolean) || !isKept.some(Boolean)) return block;
  const keep = <Value>(values: readonly Value[]): Value[] => values.filter((_, at) => isKept[at]);
  const lines = singleLines(block.lines).map((line) => jsonText(keep(valuesOf(line))));
  return { ...block, columns: keep(block.columns), lines };
}

/** A row with a value for which the quarantine has no column is given whole in its reason. */
export function quarantineSavedLines(
  block: Block,
  faults: ReadonlyMap<number, Fault>,
  importId: string,
  quarantineColumns: readonly string[],
): Pick<Block, 'columns' | 'lines'> {
  const columns = block.columns.filter((name) => quarantineColumns.includes(name));
  const lines = singleLines(block.lines).flatMap((line, position) => {
    const fault = faults.get(position);
    if (!fault) return [];
    const values = valuesOf(line).filter((_, at) => columns.includes(block.columns[at] ?? ''));
    const reason = columns.length === block.columns.length ? fault.reason : `${fault.reason}: ${line}`;
    const texts = values.map((value) => (value === null ? null : plainText(value)));
    const origin = block.importIds?.[position] ?? importId;
    return JSON.stringify([[fault.column], [reason.toWellFormed()], origin, ...texts]);
  });
  return { columns: ['c__error_column', 'c__error', 'c__import_id', ...columns], lines };
}

function valuesOf(line: string): RowValue[] {
  const values: RowValue | undefined = parseJsonWith(line, Infinity, (digits) => new ExactNumber(digits));
  if (!Array.isArray(values)) throw new Error('A saved row cannot be read');
  return values;
}
