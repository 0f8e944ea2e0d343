import { BLANK, type CsvCell, type FileRow, type Row } from '../decode/row.js';
import { unreadable } from '../decode/unicode.js';
import { ConversionError } from '../map/encoder.js';
import type { TableField } from '../map/fields.js';
import { type ColumnFormat, detectFormats, kindOf } from './column-format.js';
import { type CsvDialect, type CsvOptions, detectDialect, layoutOf, type Sample } from './dialect.js';
import { compileFastPath, type FastPath } from './fast-path.js';
import type { Layout } from './header.js';
import { type CsvRecord, isEmpty, RecordReader, sampleRecords } from './records.js';

export const SAMPLED_ROWS = 20_000;

/** Reads one CSV file for one datasource, in the dialect and formats detected from a sample. */
export class CsvDecoder {
  readonly dialect: CsvDialect;
  private readonly layout: Layout;
  private readonly formats: ReadonlyMap<string, ColumnFormat>;
  private readonly records: RecordReader;
  private readonly fastPath: FastPath | undefined;
  /** Joining files leaves their headers between the rows. */
  private readonly repeatedHeader: string | undefined;

  constructor(
    readonly fields: readonly TableField[],
    sample: Sample,
    options: CsvOptions,
  ) {
    const columns = [...new Set(fields.map(({ column }) => column.name))];
    const dialect = detectDialect(sample, options, columns);
    this.dialect = dialect;
    this.layout = layoutOf(dialect, options, columns);
    this.formats = this.detectColumnFormats(sample, options);
    this.records = new RecordReader(dialect);
    this.fastPath = compileFastPath(fields, this.layout, dialect, this.formats);
    this.repeatedHeader = dialect.width > 1 ? dialect.header?.line.trim() : undefined;
  }

  /** The whole rows at the start of `text`, and how much of it they take. */
  read(text: string, isLast: boolean): { rows: FileRow[]; end: number } {
    const rows: FileRow[] = [];
    const hasHeader = this.repeatedHeader !== undefined && text.includes(this.repeatedHeader);
    const fastPath = hasHeader ? undefined : this.fastPath;
    let at = 0;
    while (at < text.length) {
      const encoded = fastPath?.(text, at);
      if (encoded) {
        rows.push({ kind: 'encoded', ...encoded, decoder: this });
        at += encoded.text.length;
        continue;
      }
      const record = this.records.read(text, at, isLast);
      if (!record) break;
      const written = text.slice(at, record.end);
      const isHeader = hasHeader && written.trim() === this.repeatedHeader;
      if (!isHeader && !isEmpty(record, written)) rows.push(this.toRow(record, written));
      at = record.end;
    }
    return { rows, end: at };
  }

  /** Decodes rows that the fast path encoded, by the general path. Each has a line of its own. */
  decode(text: string): Row[] {
    return text
      .split('\n')
      .slice(0, -1)
      .map((line) => this.toRow(this.records.read(line, 0, true) ?? { end: 0 }, line));
  }

  private toRow({ cells }: CsvRecord, written: string): Row {
    if (!cells) return unreadable(written, 'A quote is never closed');
    if (!this.fits(cells) || !written.isWellFormed()) {
      const expected = `${this.layout.length} values separated by ${JSON.stringify(this.dialect.delimiter)}`;
      return unreadable(written, `Expected ${expected}, but the row has ${cells.length}`);
    }
    const byColumn = new Map<string, CsvCell>();
    for (const [at, name] of this.layout.entries()) {
      if (name === undefined) continue;
      const format = this.formats.get(name);
      const cell = format ? format.normalize(cells[at] ?? null) : (cells[at] ?? null);
      if (cell instanceof ConversionError) return unreadable(written, cell.detail ?? '');
      byColumn.set(name, cell);
    }
    return { kind: 'cells', cells: byColumn };
  }

  /** Spreadsheets add empty cells to every row when one row is longer. */
  private fits(cells: readonly CsvCell[]): boolean {
    const { length } = this.layout;
    if (cells.length === length) return true;
    const isWider = cells.length === this.dialect.width && cells.length > length;
    return isWider && cells.slice(length).every((cell) => cell === BLANK);
  }

  private detectColumnFormats({ text, isWhole }: Sample, options: CsvOptions): Map<string, ColumnFormat> {
    const { dialect } = this;
    const rows = sampleRecords(dialect, text.slice(dialect.start), isWhole, SAMPLED_ROWS).filter(
      ({ cells }) => this.fits(cells),
    );
    const columns = this.fields.flatMap(({ name, type }) => {
      const kind = kindOf(type);
      const at = this.layout.indexOf(name);
      if (!kind || at < 0) return [];
      const texts = rows.map(({ cells }) => cells[at]).filter((cell) => typeof cell === 'string');
      return { name, kind, texts };
    });
    return detectFormats(columns, options, dialect.delimiter);
  }
}
