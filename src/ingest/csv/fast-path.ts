import type { ColumnType } from '../../sql/column-type.js';
import { integerOf } from '../../sql/type-families.js';
import { BLANK, type EncodedRows } from '../decode/row.js';
import { absentJson, type TableField } from '../map/fields.js';
import type { ColumnFormat } from './column-format.js';
import type { Layout } from './header.js';
import { LineWriter, type Slot } from './line-writer.js';
import { escapeRegExp, type Syntax } from './records.js';

/** Characters that JSON escapes, and surrogates, since a lone one marks a byte that is not valid. */
const NEEDS_ESCAPING = '"\\\\\\0-\\x1f\\ud800-\\udfff';
const YEAR = '(?:19[7-9]\\d|20\\d\\d)';
const LEAP_DAY = '(?:19(?:7[26]|8[048]|9[26])|20(?:[02468][048]|[13579][26]))-02-29';
const DATE = `(?:${YEAR}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)|${LEAP_DAY})`;
const CLOCK = '[ T](?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d';
/** A wider pattern compiles slowly. */
const MAX_COLUMNS = 500;

/** Matches the cells that ClickHouse can be sent unchanged, with the same result as through the mapper. */
interface TypePattern {
  readonly bare: string;
  readonly quoted?: string;
  /** JSON takes it without quotes. */
  readonly isNumber?: boolean;
}

/** Reads the consecutive rows from `start` that the fast path can encode, if there are any. */
export type FastPath = (
  source: string,
  start: number,
) => Pick<EncodedRows, 'count' | 'text' | 'lines'> | undefined;

/**
 * One regular expression validates every cell of a row for its column, and the cells are then copied into the
 * line unchanged. It accepts less than the mapper, never more: other rows take the general path.
 * Undefined when a column has no such pattern.
 */
export function compileFastPath(
  fields: readonly TableField[],
  layout: Layout,
  syntax: Syntax,
  formats: ReadonlyMap<string, ColumnFormat>,
): FastPath | undefined {
  if (syntax.padded || !/[,;\t|]/.test(syntax.delimiter) || layout.length > MAX_COLUMNS) return undefined;
  if (![undefined, '\\'].includes(syntax.escape)) return undefined;
  const delimiter = escapeRegExp(syntax.delimiter);
  const patterns = layout.map(() => cellPattern(textPattern(delimiter), true));
  const slots: Slot[] = [];
  for (const field of fields) {
    const position = layout.indexOf(field.column.name);
    const accepted = typePattern(field.type, delimiter, formats.get(field.name)?.convention === '.');
    const whenBlank = position < 0 ? absentJson(field) : blankJson(field);
    if (position < 0 ? whenBlank === undefined : !accepted) return undefined;
    if (accepted && position >= 0) patterns[position] = cellPattern(accepted, whenBlank !== undefined);
    slots.push({ position, isQuoted: !accepted?.isNumber, whenBlank: Buffer.from(whenBlank ?? '') });
  }
  const notEmpty = `(?![${delimiter}\\s]*?[\\r\\n])`;
  const pattern = new RegExp(`${notEmpty}${patterns.join(delimiter)}\\r?\\n`, 'y');
  const writer = new LineWriter(slots, {
    width: layout.length,
    delimiter: syntax.delimiter.charCodeAt(0),
    quotesAll: syntax.quotesAll ?? false,
  });
  return (source, start) => {
    let count = 0;
    let end = start;
    for (pattern.lastIndex = start; pattern.test(source); count++) end = pattern.lastIndex;
    if (count === 0) return undefined;
    const text = source.slice(start, end);
    return { count, text, lines: writer.write(text, count) };
  };
}

function cellPattern({ bare, quoted = bare }: TypePattern, mayBeBlank: boolean): string {
  return `(?:"(?:${quoted})"|${bare}${mayBeBlank ? '|' : ''})`;
}

function blankJson(field: TableField): string | undefined {
  const value = field.fromCell(BLANK);
  const json = value === null ? absentJson(field) : field.encode(value);
  return typeof json === 'string' ? json : undefined;
}

function textPattern(delimiter: string): TypePattern {
  return { bare: `[^${NEEDS_ESCAPING}${delimiter}]+`, quoted: `[^${NEEDS_ESCAPING}]*` };
}

function typePattern(type: ColumnType, delimiter: string, pointIsDecimal: boolean): TypePattern | undefined {
  const [first = 0, second = 0] = type.parameters.map(({ text }) => Number(text));
  const fraction = (digits: number): string => (digits > 0 ? `(?:\\.\\d{1,${digits}})?` : '');
  const decimals = (digits: number): string => fraction(pointIsDecimal ? digits : 0);
  const integer = integerOf(type.name);
  if (integer) {
    const digits = String(2n ** BigInt(integer.bits - Number(integer.isSigned))).length - 1;
    return { bare: `0|${integer.isSigned ? '-?' : ''}[1-9]\\d{0,${digits - 1}}`, isNumber: true };
  }
  switch (type.name) {
    case 'String':
      return textPattern(delimiter);
    case 'Float64':
      // Fifteen digits or fewer are the shortest text of their float, which is what the mapper writes.
      return { bare: `-?(?![\\d.]{17}|\\d{16})(?:0|[1-9]\\d*)${decimals(14)}`, isNumber: true };
    case 'Float32':
      return { bare: `-?(?![\\d.]{9})(?:0|[1-9]\\d*)${decimals(6)}`, isNumber: true };
    case 'Decimal':
      return first > second
        ? { bare: `-?(?:0|[1-9]\\d{0,${first - second - 1}})${decimals(second)}` }
        : undefined;
    case 'Bool':
      return { bare: 'true|false', isNumber: true };
    case 'UUID':
      return { bare: '[\\da-fA-F]{8}(?:-[\\da-fA-F]{4}){3}-[\\da-fA-F]{12}' };
    case 'Enum8':
    case 'Enum16':
      return enumPattern(type);
    case 'Date':
    case 'Date32':
      return { bare: DATE };
    case 'DateTime':
      return isUtc(type, 0) ? { bare: `${DATE}${CLOCK}Z?` } : undefined;
    case 'DateTime64':
      return isUtc(type, 1) ? { bare: `${DATE}${CLOCK}${fraction(first)}Z?` } : undefined;
    default:
      return undefined;
  }
}

function enumPattern({ parameters }: ColumnType): TypePattern | undefined {
  const names = parameters.map(({ text }) => text).filter((name) => /^\w[\w .-]*$/.test(name));
  return names.length > 0 ? { bare: names.map(escapeRegExp).join('|') } : undefined;
}

/** Other zones skip some times, which only the mapper knows. */
function isUtc({ parameters }: ColumnType, position: number): boolean {
  return (parameters[position]?.text ?? 'UTC') === 'UTC';
}
