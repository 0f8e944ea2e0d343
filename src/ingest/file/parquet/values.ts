import type { FileMetaData, ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { parseEvent } from '../../decode/parse-json.js';
import { decodeUtf8 } from '../../decode/unicode.js';
import { ExactNumber, type RowValue } from '../../decode/value.js';

type ValueReader = (decoded: unknown) => RowValue;

/** hyparquet's own parsers would cut times to milliseconds, round numbers in JSON, and hide bytes that are not UTF-8. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (ticks) => timestamp(ticks, 3),
  timestampFromMicroseconds: (ticks) => timestamp(ticks, 6),
  timestampFromNanoseconds: (ticks) => timestamp(ticks, 9),
  dateFromDays: (days) => isoSeconds(days * 86_400).slice(0, -'T00:00:00'.length),
  stringFromBytes: (bytes) => bytes && textOf(bytes),
  jsonFromBytes: (bytes) => bytes && (parseEvent(textOf(bytes)) ?? textOf(bytes)),
};

/** hyparquet would turn decimals into floats, so their logical type is removed from the metadata. */
export function withRawDecimals(metadata: FileMetaData): FileMetaData {
  const schema = metadata.schema.map((element): SchemaElement => {
    if (scaleOf(element) === undefined) return element;
    return { ...element, converted_type: undefined, logical_type: undefined };
  });
  return { ...metadata, schema };
}

/** The type of a plain column, where its values could suggest a wrong one. */
export function declaredType(element: SchemaElement): string | undefined {
  const { type, logical_type: logical, repetition_type: repetition } = element;
  if (repetition === 'REPEATED') return undefined;
  const scale = scaleOf(element);
  if (scale !== undefined)
    return `Decimal(${logical?.type === 'DECIMAL' ? logical.precision : element.precision}, ${scale})`;
  if (type === 'FLOAT' || type === 'DOUBLE') return 'Float64';
  if (element.converted_type === 'UINT_64') return 'UInt64';
  return element.converted_type === 'UTF8' ? 'String' : undefined;
}

export function valueReader({ element, children }: SchemaTree): ValueReader {
  const [repeated] = children;
  if (!repeated) return eachOf(leafReader(element));
  const kind = element.converted_type ?? element.logical_type?.type;
  const [first, second] = repeated.children;
  if (kind === 'LIST') return valueReader(first && !second ? first : repeated);
  const members = new Map(children.map((child) => [child.element.name, valueReader(child)]));
  const readEntry = kind === 'MAP' && second ? valueReader(second) : undefined;
  return eachOf((decoded) => {
    const entries = Object.entries(decoded ?? {});
    return new Map(
      entries.map(([key, member]) => [key, (readEntry ?? members.get(key) ?? plainValue)(member)]),
    );
  });
}

function eachOf(read: ValueReader): ValueReader {
  const each: ValueReader = (decoded) => {
    if (decoded === null || decoded === undefined) return null;
    return Array.isArray(decoded) ? decoded.map(each) : read(decoded);
  };
  return each;
}

function leafReader(element: SchemaElement): ValueReader {
  const scale = scaleOf(element);
  if (scale !== undefined) return (decoded) => decimal(unitsOf(decoded), scale);
  return element.type === 'FLOAT' ? (decoded) => plainValue(shortestFloat(Number(decoded))) : plainValue;
}

function plainValue(decoded: unknown): RowValue {
  if (typeof decoded === 'bigint')
    return Number.isSafeInteger(Number(decoded)) ? Number(decoded) : new ExactNumber(String(decoded));
  if (typeof decoded === 'number') return Number.isFinite(decoded) ? decoded : String(decoded);
  if (decoded instanceof Uint8Array) return textOf(decoded);
  // What is left was made by PARSERS, or is a boolean or GeoJSON.
  return (decoded ?? null) as RowValue;
}

/** 0.1 as a 32-bit float would widen to 0.10000000149. */
function shortestFloat(float: number): number {
  return (
    [6, 7, 8, 9]
      .map((digits) => Number(float.toPrecision(digits)))
      .find((short) => Math.fround(short) === float) ?? float
  );
}

function scaleOf({
  converted_type: converted,
  logical_type: logical,
  scale = 0,
}: SchemaElement): number | undefined {
  if (logical?.type === 'DECIMAL') return logical.scale;
  return converted === 'DECIMAL' ? scale : undefined;
}

/** Bytes hold two's complement, most significant first. */
function unitsOf(decoded: unknown): bigint {
  if (!(decoded instanceof Uint8Array)) return BigInt(String(decoded));
  const hex = Buffer.from(decoded).toString('hex');
  return BigInt.asIntN(hex.length * 4, BigInt(`0x0${hex}`));
}

function decimal(units: bigint, scale: number): ExactNumber {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return new ExactNumber(
    `${units < 0n ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`,
  );
}

function timestamp(ticks: bigint, precision: number): string {
  const perSecond = 10n ** BigInt(precision);
  const fraction = ((ticks % perSecond) + perSecond) % perSecond;
  return `${isoSeconds(Number((ticks - fraction) / perSecond))}.${String(fraction).padStart(precision, '0')}Z`;
}

function isoSeconds(seconds: number): string {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime())
    ? `${seconds} seconds after 1970-01-01T00:00:00`
    : date.toISOString().slice(0, -'.000Z'.length);
}

function textOf(bytes: Uint8Array): string {
  return decodeUtf8(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
}
