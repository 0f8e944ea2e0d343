import { identifier } from '../../sql/quote.js';
import { readFloat } from '../python/numbers.js';
import { Sql, type Value } from '../python/values.js';
import { readDate, readDateTime } from './dates.js';

export interface ScalarType {
  /** As messages give it. */
  readonly name: string;
  /** Whether a lone value prints as `toType('...')`. */
  readonly isCast?: boolean;
  /** Valid text, for a rendering without a request. */
  readonly placeholder: string;
  /** Undefined when the text is not valid. */
  read(text: string): Value | undefined;
}

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const MAX_DIGITS = 78;

const STRING: ScalarType = { name: 'String', placeholder: '__no_value__', read: (text) => text };
const INT: ScalarType = { ...integerType(32, true), isCast: false };

/** The types that have a function of their own, by its name. */
export const SCALAR_TYPES: ReadonlyMap<string, ScalarType> = new Map([
  ...[
    STRING,
    ...[8, 16, 32, 64, 128, 256].flatMap((bits) => [integerType(bits, true), integerType(bits, false)]),
    { name: 'Float32', isCast: true, placeholder: '0', read: readFloat },
    { name: 'Float64', isCast: true, placeholder: '0', read: readFloat },
    { name: 'Date', placeholder: '2019-01-01', read: readDate },
    { name: 'DateTime', placeholder: '2019-01-01 00:00:00', read: readDateTime },
    { name: 'DateTime64', placeholder: '2019-01-01 00:00:00.000', read: readDateTime },
    { name: 'UUID', placeholder: '00000000-0000-0000-0000-000000000000', read: readUuid },
  ].map((type) => [type.name, type] as const),
  ['Int', INT],
  ['Integer', INT],
]);

const BOOLEAN: ScalarType = { name: 'Boolean', placeholder: '0', read: readBoolean };
const ELEMENT_TYPES: ReadonlyMap<string, ScalarType> = new Map([
  ...SCALAR_TYPES,
  ['Boolean', BOOLEAN],
  ['Bool', BOOLEAN],
  ['Symbol', nameType('Symbol', (text) => [text])],
  ['Column', nameType('Column', (text) => text.split('.'))],
]);

/** The type of `Array`'s elements. Anything but a known name means strings. */
export function elementType(name: unknown): ScalarType {
  return (typeof name === 'string' && ELEMENT_TYPES.get(name)) || STRING;
}

export function readBoolean(text: string): bigint {
  return /^(?:|0|false)$/i.test(text) ? 0n : 1n;
}

function readUuid(text: string): string | undefined {
  return UUID.test(text) ? text : undefined;
}

function integerType(bits: number, isSigned: boolean): ScalarType {
  const shape = isSigned || bits > 64 ? /^[-+]?\d+$/ : /^\d+$/;
  const read = (text: string): bigint | undefined => {
    if (!shape.test(text)) return undefined;
    if (text.length > MAX_DIGITS && text.replace(/^[-+]?0*/, '').length > MAX_DIGITS) return undefined;
    const value = BigInt(text);
    return value === (isSigned ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value))
      ? value
      : undefined;
  };
  return { name: `${isSigned ? '' : 'U'}Int${bits}`, isCast: true, placeholder: '0', read };
}

function nameType(name: string, split: (text: string) => string[]): ScalarType {
  const read = (text: string): Sql | undefined => {
    const parts = split(text);
    return parts.includes('') ? undefined : new Sql(parts.map(identifier).join('.'));
  };
  return { name, placeholder: 'placeholder', read };
}
