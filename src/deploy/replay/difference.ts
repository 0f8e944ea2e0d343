import { isDeepStrictEqual } from 'node:util';
import { type JsonValue, parseJson, stringifyJson } from '../../base/json.js';

/** A line of names, a line of types, then a line for each row. */
export const RESULT_FORMAT = 'JSONCompactEachRowWithNamesAndTypes';

const MAX_SHOWN_ROWS = 3;
const MAX_SHOWN_ROW_LENGTH = 500;
const MAX_VALUE_DEPTH = 1000;

export interface Difference {
  /** Empty when the results are the same. */
  readonly kinds: readonly ('columns' | 'rows' | 'order')[];
  /** In plain words. They hold values and counts only if `showsRows`. */
  readonly details: readonly string[];
}

interface Result {
  readonly types: ReadonlyMap<string, string>;
  readonly names: readonly string[];
  readonly rows: readonly string[];
}

/** Rows are compared on the columns that both results have, as text, so no digit is lost. */
export function compareResults(beforeText: string, afterText: string, showsRows: boolean): Difference {
  const [before, after] = [readResult(beforeText), readResult(afterText)];
  const columns = columnChanges(before, after);
  const shared = before.names.filter((name) => after.types.has(name));
  const rows = compareRows(rowsOf(before, shared), rowsOf(after, shared), shared, showsRows);
  return {
    kinds: columns.length > 0 ? ['columns', ...rows.kinds] : rows.kinds,
    details: [...columns, ...rows.details],
  };
}

function readResult(text: string): Result {
  const [nameLine = '[]', typeLine = '[]', ...rows] = text.split('\n').filter((line) => line !== '');
  const names: string[] = JSON.parse(nameLine);
  const types: string[] = JSON.parse(typeLine);
  return { names, types: new Map(names.map((name, at) => [name, types[at] ?? ''])), rows };
}

function columnChanges(before: Result, after: Result): string[] {
  const changes = [...new Set([...before.names, ...after.names])].flatMap((name) => {
    const [was, is] = [before.types.get(name), after.types.get(name)];
    if (was === is) return [];
    if (was === undefined) return `column "${name}" is added (${is})`;
    return is === undefined ? `column "${name}" is removed` : `column "${name}" changes from ${was} to ${is}`;
  });
  const isMoved = changes.length === 0 && !isDeepStrictEqual(before.names, after.names);
  return isMoved ? ['the columns are in another order'] : changes;
}

function rowsOf({ names, rows }: Result, columns: readonly string[]): string[] {
  const places = columns.map((name) => names.indexOf(name));
  return rows.map((row) => {
    const values = valuesOf(row);
    return stringifyJson(places.map((place) => values[place] ?? null));
  });
}

function compareRows(before: string[], after: string[], columns: string[], showsRows: boolean): Difference {
  if (isDeepStrictEqual(before, after)) return { kinds: [], details: [] };
  const [lost, gained] = [without(before, after), without(after, before)];
  if (lost.length + gained.length === 0)
    return { kinds: ['order'], details: ['the same rows come in another order'] };
  if (!showsRows) return { kinds: ['rows'], details: ['the rows differ, and this token may not read them'] };
  const shown = (sign: string, rows: string[]): string[] =>
    rows.slice(0, MAX_SHOWN_ROWS).map((row) => `${sign} ${showRow(row, columns)}`);
  const counts = `rows: ${before.length} before, ${after.length} after (${lost.length} gone, ${gained.length} new)`;
  return { kinds: ['rows'], details: [counts, ...shown('-', lost), ...shown('+', gained)] };
}

/** Repeats count: two equal rows less one leave one. */
function without(rows: readonly string[], others: readonly string[]): string[] {
  const left = new Map<string, number>();
  for (const row of others) left.set(row, (left.get(row) ?? 0) + 1);
  return rows.filter((row) => {
    const count = left.get(row) ?? 0;
    left.set(row, count - 1);
    return count <= 0;
  });
}

function showRow(row: string, columns: readonly string[]): string {
  const text = stringifyJson(new Map(valuesOf(row).map((value, at) => [columns[at] ?? '', value])));
  return text.length > MAX_SHOWN_ROW_LENGTH
    ? `${text.slice(0, MAX_SHOWN_ROW_LENGTH).toWellFormed()}...`
    : text;
}

function valuesOf(row: string): JsonValue[] {
  const values = parseJson(row, MAX_VALUE_DEPTH);
  return Array.isArray(values) ? values : [values];
}
