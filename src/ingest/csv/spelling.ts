import { GatewayError } from '../../base/error.js';
import type { ColumnType } from '../../sql/column-type.js';
import { familyOf, isNumeric } from '../../sql/type-families.js';
import { BLANK, type Cell } from '../decode/row.js';
import { ConversionError } from '../map/encoder.js';
import { type Readings, readDate, readNumber, SHORT_YEAR } from './written.js';

export type Kind = 'date' | 'number';

export interface SpellingOptions {
  readonly dateOrder?: 'dmy' | 'mdy';
  readonly decimalMark?: '.' | ',';
}

/** A column of dates or numbers, with its cells in the sample. */
export interface SampledColumn {
  readonly name: string;
  readonly kind: Kind;
  readonly texts: readonly string[];
}

const READERS = { date: readDate, number: readNumber };
const ADVICE = {
  date: 'Give date_order=dmy or date_order=mdy',
  number: 'Give decimal_mark=point or decimal_mark=comma',
};
/** What every convention reads alike, and the mapper as it is. */
const PLAIN = /^(?:-?\d{1,7}|\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d)?)$/;
/** A few stray values do not unsettle a convention. They are quarantined. */
const CLEAR_MAJORITY = 0.9;

/** How one column writes its dates or numbers: which of day and month is first, or which mark is decimal. */
export class Spelling {
  constructor(
    private readonly column: Pick<SampledColumn, 'name' | 'kind'>,
    readonly convention: string | undefined,
  ) {}

  /** The cell as events spell it. What is no date or number is left for the mapper to judge. */
  respell(cell: Cell): Cell | ConversionError {
    if (typeof cell !== 'string' || PLAIN.test(cell)) return cell;
    const text = cell.trim();
    if (text === '') return BLANK;
    if (/^null$/i.test(text)) return null;
    if (/^(true|false)$/i.test(text)) return text.toLowerCase();
    const readings = READERS[this.column.kind](text);
    const [only, other] = Object.values(readings);
    if (only === undefined) {
      const isShort = this.column.kind === 'date' && SHORT_YEAR.test(text);
      return isShort ? this.fault(cell, 'has a year of two digits. Save the dates with four') : cell;
    }
    if (this.convention === undefined)
      return other === undefined ? only : this.fault(text, this.doubt(readings));
    return (
      readings.any ??
      readings[this.convention] ??
      this.fault(text, `is not written as the others are (${this.convention})`)
    );
  }

  /** Refuses a sample with a value that has two readings. */
  check(texts: readonly string[]): void {
    if (this.convention !== undefined) return;
    for (const text of texts) {
      const readings = PLAIN.test(text) ? {} : READERS[this.column.kind](text.trim());
      if (Object.keys(readings).length > 1)
        throw new GatewayError('invalid_data', this.say(text, this.doubt(readings)));
    }
  }

  private doubt(readings: Readings): string {
    return `may be ${Object.values(readings).join(' or ')}, and the start of the file does not settle which. ${ADVICE[this.column.kind]}`;
  }

  private fault(text: string, complaint: string): ConversionError {
    return new ConversionError(this.say(text, complaint));
  }

  private say(text: string, complaint: string): string {
    return `"${text}" in the column "${this.column.name}" ${complaint}`;
  }
}

/** An option settles a column's convention; else its own values do; else the other columns'; else the delimiter. */
export function learnSpellings(
  columns: readonly SampledColumn[],
  options: SpellingOptions,
  delimiter: string,
): Map<string, Spelling> {
  const evidence = columns.map(evidenceOf);
  const asked = { date: options.dateOrder, number: options.decimalMark };
  const shown = (kind: Kind): string[] => evidence.filter((_, at) => columns[at]?.kind === kind).flat();
  const ofFile = { date: majority(shown('date')), number: majority(shown('number')) };
  return new Map(
    columns.map((column, at) => {
      const own = evidence[at] ?? [];
      const learnt = own.length > 0 ? majority(own) : (ofFile[column.kind] ?? customary(column, delimiter));
      const spelling = new Spelling({ name: column.name, kind: column.kind }, asked[column.kind] ?? learnt);
      spelling.check(column.texts);
      return [column.name, spelling];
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

/** Dates with dots put the day first. Semicolons separate cells where the comma is decimal, so they leave doubt. */
function customary({ kind, texts }: SampledColumn, delimiter: string): string | undefined {
  if (kind === 'date') return texts.some((text) => /^\s*\d\d?\. ?\d\d?\./.test(text)) ? 'dmy' : undefined;
  return delimiter === ';' || texts.some((text) => text.includes(',')) ? undefined : '.';
}

export function kindOf(type: ColumnType): Kind | undefined {
  if (familyOf(type)?.isDate) return 'date';
  return isNumeric(type) ? 'number' : undefined;
}
