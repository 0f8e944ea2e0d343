import { isIPv4, isIPv6 } from 'node:net';
import type { TypeParameter } from '../../sql/column-type.js';
import { plainText, type RowValue } from '../decode/value.js';
import { ConversionError, type Encoder, LONE_SURROGATE, WRONG_KIND } from './encoder.js';

const UUID = /^(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32})$/i;
const NEEDS_ESCAPING = /["\\\p{Cc}\p{Surrogate}]/u;

export function encodeString(value: RowValue): string | ConversionError {
  if (value === null) return WRONG_KIND;
  const text = plainText(value);
  if (!NEEDS_ESCAPING.test(text)) return `"${text}"`;
  return text.isWellFormed() ? JSON.stringify(text) : LONE_SURROGATE;
}

export function fixedStringEncoder(length: number): Encoder {
  const tooLong = new ConversionError(`it is longer than ${length} bytes`);
  return (value) =>
    value !== null && Buffer.byteLength(plainText(value)) > length ? tooLong : encodeString(value);
}

/** Takes a name, or else the number of one. */
export function enumEncoder(parameters: readonly TypeParameter[]): Encoder {
  const byName = new Map(parameters.map(({ text }) => [text, JSON.stringify(text)]));
  const byNumber = new Map(parameters.map(({ text, value }) => [value, JSON.stringify(text)]));
  return (value) => {
    if (value === null) return WRONG_KIND;
    const text = plainText(value);
    const [first, second] = typeof value === 'string' ? [byName, byNumber] : [byNumber, byName];
    return first.get(text) ?? second.get(text) ?? WRONG_KIND;
  };
}

export function encodeUuid(value: RowValue): string | ConversionError {
  return typeof value === 'string' && UUID.test(value) ? `"${value}"` : WRONG_KIND;
}

export function encodeIPv4(value: RowValue): string | ConversionError {
  return typeof value === 'string' && isIPv4(value) ? `"${value}"` : WRONG_KIND;
}

export function encodeIPv6(value: RowValue): string | ConversionError {
  return typeof value === 'string' && isIPv6(value) && !value.includes('%')
    ? `"${value}"`
    : encodeIPv4(value);
}
