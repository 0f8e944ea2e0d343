import { isUtf8 } from 'node:buffer';
import { Parser } from 'csv-parse';
import { GatewayError } from '../../error.js';
import { suggest } from '../../suggest.js';
import { BLANK, type Cell, type Row } from './row.js';
import { unreadable } from './unicode.js';

const SLICE_BYTES = 32 * 1024;

interface CsvRecord {
  /** Absent when a quote never closes. */
  readonly cells?: readonly Cell[];
  readonly bytes: Buffer;
}

/** The column that each position fills, if any. */
type Layout = readonly (string | undefined)[];

/** RFC 4180. `columns` are the names that a header may use, in the order that holds without one. */
export function* decodeCsv(body: Buffer, columns: readonly string[]): Generator<Row> {
  let layout: Layout | undefined;
  for (const record of readRecords(body)) {
    if (record.cells?.every((cell) => cell === BLANK) || isOnlySpaces(record)) continue;
    if (layout === undefined) {
      const header = readHeader(record.cells ?? [], columns);
      layout = header ?? columns;
      if (header) continue;
    }
    yield toRow(record, layout);
  }
}

function* readRecords(body: Buffer): Generator<CsvRecord> {
  const found: CsvRecord[] = [];
  let start = 0;
  let cells: Cell[] = [];
  const parser = new Parser({
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    cast: (text, { quoting }) => cells.push(quoting ? text : bareCell(text)),
    on_record: (_, { bytes }) => {
      found.push({ cells, bytes: body.subarray(start, bytes) });
      start = bytes;
      cells = [];
      return null;
    },
  });
  // Nothing is queued for reading, so each write is parsed before it returns. The added line breaks
  // push the last record past the parser's look-ahead.
  for (let at = 0; at < body.length; at += SLICE_BYTES) {
    parser.write(body.subarray(at, at + SLICE_BYTES));
    yield* found.splice(0);
  }
  parser.write('\n'.repeat(8));
  parser.destroy();
  yield* found;
  if (start < body.length) yield { bytes: body.subarray(start) };
}

function isOnlySpaces({ cells, bytes }: CsvRecord): boolean {
  return cells?.length === 1 && bytes.toString().trim() === '';
}

function bareCell(text: string): Cell {
  if (text === '') return BLANK;
  return text === '\\N' ? null : text;
}

/** A first row is a header when it names every column, or when most of its cells name one. */
function readHeader(cells: readonly Cell[], columns: readonly string[]): Layout | undefined {
  const titles = cells.map((cell) => (typeof cell === 'string' ? cell : ''));
  const layout = titles.map((title) =>
    columns.includes(title) ? title : columns.find((name) => looseName(name) === looseName(title)),
  );
  const named = layout.filter((name) => name !== undefined);
  const missing = columns.filter((name) => !named.includes(name));
  if (missing.length > 0 && new Set(named).size * 2 <= titles.filter(Boolean).length) return undefined;
  const repeated = named.find((name, at) => named.indexOf(name) < at);
  if (repeated) throw new GatewayError(400, `The CSV header names the column "${repeated}" twice`);
  const unknown = titles.find((title, at) => title !== '' && layout[at] === undefined);
  if (unknown === undefined || missing.length === 0) return layout;
  throw new GatewayError(
    400,
    `The CSV header has "${unknown}", which is no column, and lacks ${missing.join(', ')}.${suggest(unknown, missing)}`,
  );
}

function looseName(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

function toRow({ cells, bytes }: CsvRecord, layout: Layout): Row {
  if (!cells) return unreadable(bytes, 'A quote is never closed');
  if (cells.length !== layout.length || !isUtf8(bytes)) {
    return unreadable(
      bytes,
      `Expected ${layout.length} values separated by commas, but the row has ${cells.length}`,
    );
  }
  const byColumn = new Map<string, Cell>();
  for (const [at, name] of layout.entries()) if (name !== undefined) byColumn.set(name, cells[at] ?? null);
  return { kind: 'cells', cells: byColumn };
}
