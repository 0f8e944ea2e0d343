import type { Budget } from '../budget.js';
import { Failure, LimitExceeded } from '../failure.js';
import { floatText, isNegative, scaleAndRound, toFloat } from './numbers.js';
import { codePoints, toText } from './text.js';
import { numberOf, plain, typeName, type Value } from './values.js';

const SPEC = /^(?:(.)?([<>=^]))?([-+ ])?(0)?(\d*)([,_])?(?:\.(\d+))?([sdxXobeEfFgG%])?$/su;
const RADIXES: Readonly<Record<string, number>> = { '': 10, d: 10, x: 16, X: 16, o: 8, b: 2 };
const MAX_PRECISION = 100;
const STEPS_PER_FORMAT = 20;

interface Spec {
  readonly fill: string;
  readonly align?: string;
  readonly sign?: string;
  readonly padsWithZeros: boolean;
  readonly width: number;
  readonly grouping?: string;
  readonly precision?: number;
  readonly type: string;
}

/** Python's `format(value, spec)`. */
export function formatValue(value: Value, specText: string, budget: Budget): string {
  if (specText === '') return toText(value, budget);
  budget.spendOnText(specText.length);
  budget.spend(STEPS_PER_FORMAT);
  const spec = specText.length <= 50 ? readSpec(specText) : undefined;
  budget.spendOnText(spec?.width ?? 0);
  const text = spec && formatBySpec(value, spec, budget);
  if (text !== undefined) return text;
  throw new Failure('ValueError', `The format "${specText}" is not supported for '${typeName(value)}'`);
}

function readSpec(text: string): Spec | undefined {
  const match = SPEC.exec(text);
  if (!match) return undefined;
  const [, fill, align, sign, zero, width, grouping, precision, type = ''] = match;
  return {
    fill: fill ?? zero ?? ' ',
    align,
    sign,
    padsWithZeros: zero !== undefined,
    width: Number(width),
    grouping,
    precision: precision === undefined ? undefined : Number(precision),
    type,
  };
}

function formatBySpec(value: Value, spec: Spec, budget: Budget): string | undefined {
  const own = plain(value);
  if (typeof own === 'string') {
    if (!['', 's'].includes(spec.type) || spec.sign || spec.grouping || spec.align === '=') return undefined;
    const kept = codePoints(own, budget).slice(0, spec.precision);
    return pad('', typeof kept === 'string' ? kept : kept.join(''), kept.length, spec.align ?? '<', spec);
  }
  const number = numberOf(own);
  if (number === undefined) return undefined;
  const digits = digitsOf(isNegative(number) ? -number : number, spec);
  if (digits === undefined) return undefined;
  budget.spend(digits.length);
  const sign = isNegative(number) ? '-' : (spec.sign ?? '').replace('-', '');
  const align = spec.align ?? (spec.padsWithZeros ? '=' : '>');
  const zeroWidth = align === '=' && spec.fill === '0' ? spec.width - sign.length : 0;
  const cased = /[XEFG]/.test(spec.type) ? digits.toUpperCase() : digits;
  const body = spec.grouping ? group(cased, spec, zeroWidth, budget) : cased;
  return pad(sign, body, sign.length + body.length, align, spec);
}

function digitsOf(size: bigint | number, { type, precision }: Spec): string | undefined {
  const radix = RADIXES[type];
  if (typeof size === 'bigint' && radix) return precision === undefined ? size.toString(radix) : undefined;
  if (type === 's' || (radix && type !== '')) return undefined;
  if ((precision ?? 0) > MAX_PRECISION) {
    throw new LimitExceeded(`A format in the template passed its limit of ${MAX_PRECISION} decimal places`);
  }
  if (type === '%') return `${floatDigits(toFloat(size) * 100, 'f', precision)}%`;
  return floatDigits(toFloat(size), type.toLowerCase(), precision);
}

function floatDigits(size: number, type: string, precision: number | undefined): string {
  if (!Number.isFinite(size) || (type === '' && precision === undefined)) return floatText(size);
  const places = precision ?? 6;
  if (type === 'f') return withPoint(scaleAndRound(size, places), places);
  if (type === 'e') return scientific(size, places).join('');
  const significant = Math.max(places, 1);
  const [mantissa, suffix] = scientific(size, significant - 1);
  const exponent = Number(suffix.slice(1));
  if (exponent < -4 || exponent >= significant - (type === '' ? 1 : 0)) return trimZeros(mantissa) + suffix;
  const fixed = trimZeros(floatDigits(size, 'f', significant - 1 - exponent));
  return type === '' && !fixed.includes('.') ? `${fixed}.0` : fixed;
}

function scientific(size: number, places: number): [mantissa: string, suffix: string] {
  let exponent = Number(size.toExponential(MAX_PRECISION).split('e')[1]);
  if (scaleAndRound(size, places - exponent) >= 10n ** BigInt(places + 1)) exponent++;
  const suffix = `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
  return [withPoint(scaleAndRound(size, places - exponent), places), suffix];
}

function withPoint(scaled: bigint, places: number): string {
  const digits = scaled.toString().padStart(places + 1, '0');
  return places === 0 ? digits : `${digits.slice(0, -places)}.${digits.slice(-places)}`;
}

function trimZeros(digits: string): string {
  return digits.includes('.') ? digits.replace(/\.?0*$/, '') : digits;
}

/** Separates thousands. Zeros that fill the width are grouped too. */
function group(digits: string, { type, grouping }: Spec, zeroWidth: number, budget: Budget): string {
  const isDecimal = (RADIXES[type] ?? 10) === 10;
  const whole = isDecimal ? (/^\d*/.exec(digits)?.[0] ?? '') : digits;
  if (whole === '') return digits;
  budget.spend(Math.max(zeroWidth, 0));
  let result = digits.slice(whole.length);
  for (let count = 0; count < whole.length || result.length < zeroWidth; count++) {
    const separator = count > 0 && count % (isDecimal ? 3 : 4) === 0 ? grouping : '';
    result = `${whole[whole.length - 1 - count] ?? '0'}${separator}${result}`;
  }
  return result;
}

function pad(sign: string, body: string, length: number, align: string, { fill, width }: Spec): string {
  const spare = Math.max(width - length, 0);
  if (align === '=') return sign + fill.repeat(spare) + body;
  const before = { '>': spare, '^': Math.floor(spare / 2) }[align] ?? 0;
  return fill.repeat(before) + sign + body + fill.repeat(spare - before);
}
