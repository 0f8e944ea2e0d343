import { invalidData } from '../../base/error.js';
import type { CsvCell } from '../decode/row.js';
import { looksLike, looksTyped } from '../guess/text-type.js';
import type { FormatOptions } from './column-format.js';
import { type Layout, namesColumns, namesSomeColumns, readHeader, titlesOf } from './header.js';
import { type SampledRecord, type Syntax, sampleRecords } from './records.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLED_RECORDS = 200;
const MAX_PREAMBLE_LINES = 20;
const MAX_CELLS = 2000;
/** Excel's way to name the delimiter. */
const SEPARATOR_LINE = /^"?sep=(.)"?(?:\r\n?|\n)/i;

export interface CsvOptions extends FormatOptions {
  readonly delimiter?: string;
  readonly escape?: string;
  /** `skip` drops the header unread, and fills the columns in order. */
  readonly header?: 'true' | 'false' | 'skip';
}

export interface CsvDialect extends Syntax {
  readonly header?: SampledRecord;
  /** Where in the text the rows start. */
  readonly start: number;
  /** How many cells most rows have. */
  readonly width: number;
}

/** The start of a file. */
export interface Sample {
  readonly text: string;
  readonly isWhole: boolean;
}

interface ScoredDialect {
  readonly dialect: CsvDialect;
  readonly score: number;
}

/** `columns` are the datasource's, and absent when its schema is yet to be guessed. */
export function detectDialect(sample: Sample, options: CsvOptions, columns?: readonly string[]): CsvDialect {
  const [line = '', declared] = SEPARATOR_LINE.exec(sample.text) ?? [];
  const given = options.delimiter ?? declared;
  // The `sep=` line is replaced with as many line feeds, so that no offset changes.
  const rest = { ...sample, text: '\n'.repeat(line.length) + sample.text.slice(line.length) };
  const [best, next] = (given ? [given] : DELIMITERS)
    .map((delimiter) => readWith(delimiter, rest, options, columns))
    .toSorted((one, other) => other.score - one.score);
  if (!best) throw new Error('There is no delimiter to try');
  const { dialect } = best;
  if (next?.score === best.score && dialect.width > 1 && next.dialect.width > 1) {
    const [one, other] = [dialect, next.dialect].map(({ delimiter }) => JSON.stringify(delimiter));
    throw invalidData(`The cells may be separated by ${one} or by ${other}. Give dialect_delimiter`);
  }
  if (dialect.escape === undefined) refuseBackslashes(dialect, rest);
  return { ...dialect, start: Math.max(dialect.start, line.length) };
}

export function layoutOf({ header }: CsvDialect, options: CsvOptions, columns: readonly string[]): Layout {
  return header && options.header !== 'skip' ? readHeader(header.cells, columns) : columns;
}

function readWith(
  delimiter: string,
  sample: Sample,
  options: CsvOptions,
  columns?: readonly string[],
): ScoredDialect {
  const syntax = { delimiter, escape: options.escape };
  const records = sampleRecords(syntax, sample.text, sample.isWhole, SAMPLED_RECORDS);
  if (records.slice(0, MAX_PREAMBLE_LINES).some(({ cells }) => cells.length > MAX_CELLS))
    throw invalidData(`A CSV row may have at most ${MAX_CELLS} cells`);
  const width = commonest(records.map(({ cells }) => cells.length));
  const header = findHeader(records, width, options, columns);
  const rows = records.filter(({ end }) => end >= (header?.end ?? 0));
  const isNamed = header !== undefined && columns !== undefined && namesColumns(header.cells, columns);
  const expected = header?.cells.length ?? width;
  const regular = records.filter(({ cells }) => cells.length === expected).length / (records.length || 1);
  // A delimiter that the file does not hold would make each line one cell.
  const fits =
    expected > 1 ? expected === (columns?.length ?? expected) : delimiter === ',' && columns?.length === 1;
  const splits = expected > 1 || delimiter === ',';
  const style = { padded: isPadded(rows), quotesAll: quotesAll(rows, delimiter) };
  return {
    dialect: { ...syntax, ...style, header, start: header?.end ?? 0, width: expected },
    score: (isNamed ? 8 : 0) + (fits ? 4 : 0) + (splits ? 2 : 0) + regular,
  };
}

function findHeader(
  records: readonly SampledRecord[],
  width: number,
  { header }: CsvOptions,
  columns?: readonly string[],
): SampledRecord | undefined {
  if (header === 'false') return undefined;
  const candidates = throughPreamble(records.slice(0, MAX_PREAMBLE_LINES), width);
  const last = candidates.at(-1);
  const named = columns && candidates.find(({ cells }) => namesColumns(cells, columns));
  if (named || header !== undefined || !last) return named ?? last;
  if (columns) return namesSomeColumns(last.cells, columns) ? last : undefined;
  return looksLikeHeader(last, records.slice(candidates.length)) ? last : undefined;
}

/** A row of words is a header. So is one with some numbers, such as years, if a word stands above numbers or dates. */
function looksLikeHeader({ cells }: SampledRecord, below: readonly SampledRecord[]): boolean {
  const titles = titlesOf(cells);
  if (!titles.some(looksTyped)) return true;
  const rows = below.map((record) => titlesOf(record.cells));
  const isWord = (title: string): boolean =>
    /^\p{L}/u.test(title) && !/^(null|n\/?a|nan|none)$/i.test(title) && !looksTyped(title);
  return (
    rows.length > 0 &&
    titles.some((title, at) => isWord(title) && rows.every((row) => looksTyped(row[at] ?? '')))
  );
}

/** The records up to the first that is not preamble. A preamble line is shorter than a row, or fills few cells. */
function throughPreamble(records: readonly SampledRecord[], width: number): SampledRecord[] {
  const first = records.findIndex(({ cells, line }) => {
    const filled = titlesOf(cells).filter(Boolean);
    const isSparse = filled.length === 1 || (filled.length * 2 <= width && !filled.some(looksTyped));
    const isPreamble = cells.length < width || (width > 1 && isSparse) || /^#\s/.test(line);
    return !isPreamble;
  });
  return records.slice(0, Math.max(first, 0) + 1);
}

/** Whether a space follows every delimiter. One row is too little to tell. */
function isPadded(records: readonly SampledRecord[]): boolean {
  const later = records.flatMap(({ cells }) => cells.slice(1)).filter((cell) => typeof cell === 'string');
  const padded = later.filter((cell) => cell.startsWith(' ')).length;
  return records.length > 1 && padded > later.length / 2;
}

function quotesAll(records: readonly SampledRecord[], delimiter: string): boolean {
  const quoted = (cell: CsvCell): string => `"${String(cell).replaceAll('"', '""')}"`;
  return (
    records.every(({ cells, line }) => line.trim() === cells.map(quoted).join(delimiter)) &&
    records.some(({ cells }) => titlesOf(cells).some((text) => looksLike('number', text)))
  );
}

/** Refuses a file whose quotes only pair up when a backslash escapes them. */
function refuseBackslashes(syntax: Syntax, { text, isWhole }: Sample): void {
  if (!text.includes('\\"')) return;
  const strays = (escaping?: string): number =>
    sampleRecords({ ...syntax, escape: escaping }, text, isWhole, Number.POSITIVE_INFINITY).filter(
      ({ cells }) =>
        cells.length === 0 || cells.some((cell) => typeof cell === 'string' && /^".*\\"/s.test(cell)),
    ).length;
  if (strays() > strays('\\'))
    throw invalidData('The file writes a quote inside a cell as \\". Give dialect_escapechar=\\');
}

/** Of two that are equally common, the greater. */
function commonest(numbers: readonly number[]): number {
  const count = (wanted: number): number => numbers.filter((number) => number === wanted).length;
  return [...new Set(numbers)].sort((one, other) => count(other) - count(one) || other - one)[0] ?? 0;
}
