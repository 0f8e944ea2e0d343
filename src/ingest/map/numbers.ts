import { ExactNumber, type RowValue } from '../decode/value.js';
import { ConversionError, type Encoder, OUT_OF_RANGE, WRONG_KIND } from './encoder.js';

const NUMBER = /^([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d+))?$/;
const NOT_FINITE = /^[-+]?(?:nan|inf|infinity)$/i;
const MAX_DIGITS = 80;
const BOOLEANS = new Map([
  ['true', 'true'],
  ['1', 'true'],
  ['false', 'false'],
  ['0', 'false'],
]);

/** The text of a number, or of a string that may hold one. */
export function numberText(value: RowValue): string {
  if (typeof value === 'string') return value.trim();
  if (value instanceof ExactNumber) return value.text;
  return typeof value === 'number' ? String(value) : '';
}

/** The number times 10^scale, cut to a whole number, and whether that lost nothing. */
export function scaleNumber(
  text: string,
  scale: number,
): { units: bigint; exact: boolean } | ConversionError {
  const [, sign, whole = '', fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  if (sign === undefined) return WRONG_KIND;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return { units: 0n, exact: true };
  const length = Math.max(0, digits.length + Number(exponent) + scale - fraction.length);
  if (length > MAX_DIGITS) return OUT_OF_RANGE;
  const units = BigInt(`${sign}0${digits.slice(0, length).padEnd(length, '0')}`);
  return { units, exact: !/[1-9]/.test(digits.slice(length)) };
}

export function integerEncoder(bits: number, signed: boolean): Encoder {
  const max = (1n << BigInt(signed ? bits - 1 : bits)) - 1n;
  const min = signed ? -max - 1n : 0n;
  const [roughMin, roughMax] = [Number(min), Number(max)];
  return (value) => {
    if (typeof value === 'number' && Number.isSafeInteger(value)) {
      return value >= roughMin && value <= roughMax ? String(value) : OUT_OF_RANGE;
    }
    if (value === true || value === 'true') return '1';
    if (value === false || value === 'false') return '0';
    const scaled = scaleNumber(numberText(value), 0);
    if (scaled instanceof ConversionError) return scaled;
    if (!scaled.exact) return new ConversionError('it is not a whole number');
    return scaled.units >= min && scaled.units <= max ? String(scaled.units) : OUT_OF_RANGE;
  };
}

/** Rounds to the nearest float, but never to zero or infinity. */
export function floatEncoder(bits: 32 | 64): Encoder {
  return (value) => {
    if (typeof value === 'number' && bits === 64) return String(value);
    const text = numberText(value);
    if (NOT_FINITE.test(text)) {
      if (/nan/i.test(text)) return '"nan"';
      return text.startsWith('-') ? '"-inf"' : '"inf"';
    }
    if (!NUMBER.test(text)) return WRONG_KIND;
    const rounded = bits === 32 ? Math.fround(Number(text)) : Number(text);
    if (!Number.isFinite(rounded) || (rounded === 0 && /^[^eE1-9]*[1-9]/.test(text))) return OUT_OF_RANGE;
    return Object.is(rounded, -0) ? '-0' : String(rounded);
  };
}

export function decimalEncoder(precision: number, scale: number): Encoder {
  const tooFine = new ConversionError(`it has more than ${scale} decimal places`);
  return (value) => {
    const scaled = scaleNumber(numberText(value), scale);
    if (scaled instanceof ConversionError) return scaled;
    if (!scaled.exact) return tooFine;
    const sign = scaled.units < 0n ? '-' : '';
    const digits = String(scaled.units).slice(sign.length);
    if (digits.length > precision) return OUT_OF_RANGE;
    if (scale === 0) return `"${sign}${digits}"`;
    const padded = digits.padStart(scale + 1, '0');
    return `"${sign}${padded.slice(0, -scale)}.${padded.slice(-scale)}"`;
  };
}

export function encodeBoolean(value: RowValue): string | ConversionError {
  if (typeof value === 'boolean') return String(value);
  return BOOLEANS.get(numberText(value).toLowerCase()) ?? WRONG_KIND;
}
