import { Failure } from '../failure.js';

const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

/** The shortest text that reads back as this float, laid out as Python does. */
export function floatText(value: number): string {
  if (Number.isNaN(value)) return 'nan';
  if (!Number.isFinite(value)) return value > 0 ? 'inf' : '-inf';
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  if (size >= 1e16 || size < 1e-4) return value.toExponential().replace(/e([-+])(\d)$/, 'e$10$2');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

export function readFloat(text: string): number | undefined {
  const trimmed = text.trim();
  if (DECIMAL.test(trimmed)) return Number(trimmed);
  if (/^[-+]?nan$/i.test(trimmed)) return Number.NaN;
  if (!/^[-+]?inf(?:inity)?$/i.test(trimmed)) return undefined;
  return trimmed.startsWith('-') ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

export function toFloat(value: bigint | number): number {
  if (typeof value === 'number') return value;
  const float = Number(value);
  if (!Number.isFinite(float)) throw new Failure('OverflowError', 'int too large to convert to float');
  return float;
}

export function truncate(value: bigint | number): bigint {
  if (typeof value === 'bigint') return value;
  if (Number.isFinite(value)) return BigInt(Math.trunc(value));
  const pythonClass = Number.isNaN(value) ? 'ValueError' : 'OverflowError';
  throw new Failure(pythonClass, `cannot convert float ${floatText(value)} to integer`);
}

export function isNegative(value: bigint | number): boolean {
  return value < 0 || Object.is(value, -0);
}

/** A finite `value` times 10^`places`, rounded exactly to an integer, a half going to the even neighbour. */
export function scaleAndRound(value: bigint | number, places: number): bigint {
  let [numerator, denominator] = toFraction(value < 0 ? -value : value);
  if (places >= 0) numerator *= 10n ** BigInt(places);
  else denominator *= 10n ** BigInt(-places);
  let whole = numerator / denominator;
  const twiceRest = (numerator % denominator) * 2n;
  if (twiceRest > denominator || (twiceRest === denominator && whole % 2n === 1n)) whole++;
  return value < 0 ? -whole : whole;
}

function toFraction(value: bigint | number): [numerator: bigint, denominator: bigint] {
  if (typeof value === 'bigint') return [value, 1n];
  let scaled = value;
  let shift = 0;
  for (; !Number.isInteger(scaled); shift += 32) scaled *= 2 ** 32;
  return [BigInt(scaled), 1n << BigInt(shift)];
}
