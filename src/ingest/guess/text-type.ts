import { readDate, readNumber } from '../csv/parse-cell.js';
import { dateEncoder, dateTimeEncoder, RANGES } from '../map/dates.js';
import type { Encoder } from '../map/encoder.js';
import { floatEncoder, integerEncoder } from '../map/numbers.js';

/** Leading zeros, a plus, spaces or a bare exponent mark a code or a phone number: 007, +34600, 12E3. */
const CODE = /^-?0\d|^\+|^\d+[eE]\d+$|^\d{1,3}(?:\.\d{3}){3}$/;
const DIGITS_OF_A_FLOAT = 17;

/** Whether the text is a number or a date, and so no column's title. */
export function looksTyped(text: string): boolean {
  return Object.keys({ ...readNumber(text), ...readDate(text) }).length > 0;
}

export function looksLike(kind: 'number' | 'date', text: string): boolean {
  if (kind === 'number') return !CODE.test(text) && Object.keys(readNumber(text)).length > 0;
  return !/^\d+$/.test(text) && Object.keys(readDate(text)).length > 0;
}

/** Never narrower than 64 bits, since rows that were not sampled must fit too. String if no number type is exact. */
export function numberType(texts: readonly string[]): string {
  if (texts.every((text) => /^-?\d+$/.test(text))) {
    return firstFit(texts, { Int64: integerEncoder(64, true), UInt64: integerEncoder(64, false) });
  }
  const losesDigits = (text: string): boolean =>
    /^-?\d+$/.test(text)
      ? !Number.isSafeInteger(Number(text))
      : text.replace(/[eE].*|\D/g, '').replace(/^0+|0+$/g, '').length > DIGITS_OF_A_FLOAT;
  return texts.some(losesDigits) ? 'String' : firstFit(texts, { Float64: floatEncoder(64) });
}

/** For ISO text. Any other makes it String. */
export function dateType(texts: readonly string[]): string {
  if (!texts.every((text) => /^\d{4}-\d\d-\d\d/.test(text))) return 'String';
  if (texts.every((text) => text.length === 10)) {
    return firstFit(texts, { Date: dateEncoder(RANGES.Date), Date32: dateEncoder(RANGES.Date32) });
  }
  const digits = texts.reduce((max, text) => Math.max(max, /[.,](\d+)/.exec(text)?.[1]?.length ?? 0), 0);
  const precision = [3, 6].find((enough) => digits <= enough) ?? 9;
  return firstFit(texts, {
    ...(digits === 0 && { DateTime: dateTimeEncoder(undefined) }),
    [`DateTime64(${precision})`]: dateTimeEncoder(precision),
  });
}

function firstFit(texts: readonly string[], encoders: Readonly<Record<string, Encoder>>): string {
  const fit = Object.entries(encoders).find(([, encode]) =>
    texts.every((text) => typeof encode(text) === 'string'),
  );
  return fit?.[0] ?? 'String';
}
