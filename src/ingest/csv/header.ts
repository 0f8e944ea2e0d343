import { invalidData } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import type { CsvCell } from '../decode/row.js';
import { columnNames } from '../guess/column-names.js';

/** The column that each position fills, if any. */
export type Layout = readonly (string | undefined)[];

export function titlesOf(cells: readonly CsvCell[]): string[] {
  return cells.map((cell) => (typeof cell === 'string' ? cell.trim() : ''));
}

/** A row is a header when it names every column, or when most of its cells name one. */
export function namesColumns(cells: readonly CsvCell[], columns: readonly string[]): boolean {
  const titles = titlesOf(cells);
  const named = new Set(
    matchTitles(titles, columns).filter((name, at) => name !== undefined && titles[at] !== ''),
  );
  return named.size === columns.length || named.size * 2 > titles.filter(Boolean).length;
}

/** Also a header: one that names some columns, in a row that is all words. It is refused, not read as data. */
export function namesSomeColumns(cells: readonly CsvCell[], columns: readonly string[]): boolean {
  const titles = titlesOf(cells);
  const named = new Set(matchTitles(titles, columns).filter((name) => name !== undefined));
  return named.size > 1 && titles.every((title) => /^\p{L}/u.test(title));
}

export function readHeader(cells: readonly CsvCell[], columns: readonly string[]): Layout {
  const titles = titlesOf(cells);
  const layout = matchTitles(titles, columns);
  const repeated = layout.find((name, at) => name !== undefined && layout.indexOf(name) < at);
  if (repeated) throw invalidData(`The CSV header names the column "${repeated}" twice`);
  const missing = columns.filter((name) => !layout.includes(name));
  const unknown = titles.find((title, at) => title !== '' && layout[at] === undefined);
  if (unknown === undefined || missing.length === 0) return layout;
  throw invalidData(
    `The CSV header has "${unknown}", which is no column, and lacks ${missing.join(', ')}.${suggest(unknown, missing)} To skip the header and fill the columns in order, give dialect_header=skip`,
  );
}

function matchTitles(titles: readonly string[], columns: readonly string[]): Layout {
  const guessed = columnNames(titles);
  if (guessed.every((name) => columns.includes(name))) return guessed;
  const loosely = new Map(columns.toReversed().map((name) => [looseName(name), name]));
  loosely.delete('');
  return titles.map((title) => (columns.includes(title) ? title : loosely.get(looseName(title))));
}

function looseName(name: string): string {
  return name
    .normalize('NFC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}
