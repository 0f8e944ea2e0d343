import { BLANK, type CsvCell } from '../decode/row.js';

export interface Syntax {
  readonly delimiter: string;
  /** Inside quotes, it makes the next character literal. */
  readonly escape?: string;
  /** Spaces around cells are padding, as in `a, b`. */
  readonly padded?: boolean;
  /** Even numbers are quoted, so `""` is the only way in which the file can leave a cell blank. */
  readonly quotesAll?: boolean;
}

export interface CsvRecord {
  /** Absent when a quote never closes. */
  readonly cells?: CsvCell[];
  /** Where the next record starts. */
  readonly end: number;
}

/** For use in a regular expression, inside a class too. */
export function escapeRegExp(text: string): string {
  return text.replace(/\W/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * RFC 4180, with any line ending. It reads one record at any place in a text, which a streaming parser
 * cannot, so that it can take turns with the fast path.
 */
export class RecordReader {
  private readonly bare: RegExp;
  private readonly opening: RegExp;
  private readonly quoteOrEscape: RegExp;

  constructor(private readonly syntax: Syntax) {
    this.bare = new RegExp(`[^${escapeRegExp(syntax.delimiter)}\\r\\n]*`, 'y');
    this.opening = syntax.delimiter === ' ' ? /"/y : / *"/y;
    this.quoteOrEscape = new RegExp(`["${escapeRegExp(syntax.escape ?? '')}]`, 'g');
  }

  /** The record at `start`, or nothing when it may go on past the end of `text`. */
  read(text: string, start: number, isLast: boolean): CsvRecord | undefined {
    const cells: CsvCell[] = [];
    for (let at = start; ; at++) {
      at = this.readCell(text, at, cells);
      if (at < 0) return isLast ? { end: lineEnd(text, start) } : undefined;
      if (at === text.length) return isLast ? { cells, end: at } : undefined;
      if (text[at] !== this.syntax.delimiter)
        return { cells, end: at + (text.startsWith('\r\n', at) ? 2 : 1) };
    }
  }

  /** Adds the cell at `start`, and gives its end, or -1 when its quote does not close. */
  private readCell(text: string, start: number, cells: CsvCell[]): number {
    this.opening.lastIndex = start;
    if (!this.opening.test(text)) return this.readBare(text, start, cells);
    let value = '';
    for (let at = this.opening.lastIndex; ; ) {
      this.quoteOrEscape.lastIndex = at;
      if (!this.quoteOrEscape.test(text)) return -1;
      const mark = this.quoteOrEscape.lastIndex - 1;
      value += text.slice(at, mark);
      if (text[mark] === '"' && text[mark + 1] !== '"') {
        const end = this.bareEnd(text, mark + 1);
        // Text after the closing quote shows that the quotes were part of the value.
        if (text.slice(mark + 1, end).trim() !== '') return this.readBare(text, start, cells);
        cells.push(value === '' && this.syntax.quotesAll ? BLANK : value);
        return end;
      }
      value += text.charAt(mark + 1);
      at = mark + 2;
    }
  }

  private readBare(text: string, start: number, cells: CsvCell[]): number {
    const end = this.bareEnd(text, start);
    const written = text.slice(start, end);
    const value = this.syntax.padded ? written.trim() : written;
    if (value === '') cells.push(BLANK);
    // Spreadsheets keep leading zeros by writing ="007".
    else if (value[0] === '=') cells.push(/^="([^"]*)"$/.exec(value)?.[1] ?? value);
    else cells.push(value === '\\N' ? null : value);
    return end;
  }

  private bareEnd(text: string, start: number): number {
    this.bare.lastIndex = start;
    this.bare.test(text);
    return this.bare.lastIndex;
  }
}

function lineEnd(text: string, start: number): number {
  const found = text.slice(start).search(/[\r\n]/);
  return found < 0 ? text.length : start + found + 1;
}

/** A row of empty cells, or a line of spaces or of the mark with which DOS ends a file. */
export function isEmpty({ cells }: CsvRecord, line: string): boolean {
  if (cells?.length === 1) return ['', '\x1a'].includes(line.trim());
  return cells?.every((cell) => cell === BLANK) ?? false;
}

export interface SampledRecord {
  readonly cells: readonly CsvCell[];
  readonly line: string;
  readonly end: number;
}

/** The first records that hold anything. */
export function sampleRecords(syntax: Syntax, text: string, isWhole: boolean, max: number): SampledRecord[] {
  const reader = new RecordReader(syntax);
  const found: SampledRecord[] = [];
  for (let at = 0; at < text.length && found.length < max; ) {
    const record = reader.read(text, at, isWhole);
    if (!record) break;
    const line = text.slice(at, record.end);
    if (!isEmpty(record, line)) found.push({ cells: record.cells ?? [], line, end: record.end });
    at = record.end;
  }
  return found;
}
