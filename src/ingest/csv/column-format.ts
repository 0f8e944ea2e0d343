import { invalidData } from '../../base/error.js';
import type { ColumnType } from '../../sql/column-type.js';
import { familyOf, isNumeric } from '../../sql/type-families.js';
import { BLANK, type CsvCell } from '../decode/row.js';
import { ConversionError } from '../map/encoder.js';
import { type Candidates, readDate, readNumber, SHORT_YEAR } from './parse-cell.js';

export type CellKind = 'date' | 'number';

export interface FormatOptions {
  readonly dateOrder?: 'dmy' | 'mdy';
  readonly decimalMark?: '.' | ',';
}

/** A column of dates or numbers, with its cells in the sample. */
export interface SampledColumn {
  readonly name: string;
  readonly kind: CellKind;
  readonly texts: readonly string[];
}

const READERS = { date: readDate, number: readNumber };
const ADVICE = {
  date: 'Give date_order=dmy or date_order=mdy',
  number: 'Give decimal_mark=point or decimal_mark=comma',
};
/** Text that means the same in every convention, and that the mapper takes unchanged. */
const PLAIN = /^(?:-?\d{1,7}|\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d)?)$/;
/** The share of values that must agree on a convention. The few that do not are quarantined. */
const CLEAR_MAJORITY = 0.9;

/** How one column writes its dates or numbers: which of day and month is first, or which mark is decimal. */
export class ColumnFormat {
  constructor(
    private readonly column: Pick<SampledColumn, 'name' | 'kind'>,
    readonly convention: string | undefined,
  ) {}

  /** Rewrites a cell as a JSON event would have it: `1.234,5` as `1234.5`. Other text is left for the mapper. */
  normalize(cell: CsvCell): CsvCell | ConversionError {
    if (typeof cell !== 'string' || PLAIN.test(cell)) return cell;
    const text = cell.trim();
    if (text === '') return BLANK;
    if (/^null$/i.test(text)) return null;
    if (/^(true|false)$/i.test(text)) return text.toLowerCase();
    const candidates = READERS[this.column.kind](text);
    const [only, other] = Object.values(candidates);
    if (only === undefined) {
      const isShort = this.column.kind === 'date' && SHORT_YEAR.test(text);
      return isShort ? this.fault(cell, 'has a year of two digits. Save the dates with four') : cell;
    }
    if (this.convention === undefined)
      return other === undefined ? only : this.fault(text, this.ambiguity(candidates));
    return (
      candidates.any ??
      candidates[this.convention] ??
      this.fault(text, `is not written as the others are (${this.convention})`)
    );
  }

  /** Refuses a sample with an ambiguous value, such as 03/04/2026. */
  check(texts: readonly string[]): void {
    if (this.convention !== undefined) return;
    for (const text of texts) {
      const candidates = PLAIN.test(text) ? {} : READERS[this.column.kind](text.trim());
      if (Object.keys(candidates).length > 1)
        throw invalidData(this.message(text, this.ambiguity(candidates)));
    }
  }

  private ambiguity(candidates: Candidates): string {
    return `may be ${Object.values(candidates).join(' or ')}, and the start of the file does not settle which. ${ADVICE[this.column.kind]}`;
  }

  private fault(text: string, problem: string): ConversionError {
    return new ConversionError(this.message(text, problem));
  }

  private message(text: string, problem: string): string {
    return `"${text}" in the column "${this.column.name}" ${problem}`;
  }
}

/** A column's convention comes from an option, or else its own values, the other columns' or the delimiter. */
export function detectFormats(
  columns: readonly SampledColumn[],
  options: FormatOptions,
  delimiter: string,
): Map<string, ColumnFormat> {
  const evidence = columns.map(evidenceOf);
  const requested = { date: options.dateOrder, number: options.decimalMark };
  const shown = (kind: CellKind): string[] => evidence.filter((_, at) => columns[at]?.kind === kind).flat();
  const ofFile = { date: majority(shown('date')), number: majority(shown('number')) };
  return new Map(
    columns.map((column, at) => {
      const own = evidence[at] ?? [];
      const detected =
        own.length > 0 ? majority(own) : (ofFile[column.kind] ?? defaultConvention(column, delimiter));
      const format = new ColumnFormat(
        { name: column.name, kind: column.kind },
        requested[column.kind] ?? detected,
      );
      format.check(column.texts);
      return [column.name, format];
    }),
  );
}

/** The convention of each value that only one convention can read. */
function evidenceOf({ kind, texts }: SampledColumn): string[] {
  return texts.flatMap((text) => {
    const conventions = PLAIN.test(text) ? [] : Object.keys(READERS[kind](text.trim()));
    return conventions.length === 1 && conventions[0] !== 'any' ? conventions : [];
  });
}

function majority(votes: readonly string[]): string | undefined {
  return [...new Set(votes)].find(
    (one) => votes.filter((vote) => vote === one).length >= votes.length * CLEAR_MAJORITY,
  );
}

/** Dates with dots put the day first. Semicolons are usual where the comma is decimal, so they give no default. */
function defaultConvention({ kind, texts }: SampledColumn, delimiter: string): string | undefined {
  if (kind === 'date') return texts.some((text) => /^\s*\d\d?\. ?\d\d?\./.test(text)) ? 'dmy' : undefined;
  return delimiter === ';' || texts.some((text) => text.includes(',')) ? undefined : '.';
}

export function kindOf(type: ColumnType): CellKind | undefined {
  if (familyOf(type)?.isDate) return 'date';
  return isNumeric(type) ? 'number' : undefined;
}
