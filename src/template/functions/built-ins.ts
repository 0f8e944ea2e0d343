import { boundInteger, integerTooLarge, MAX_INTEGER_DIGITS } from '../budget.js';
import { Failure } from '../failure.js';
import { calculate } from '../python/arithmetic.js';
import { order } from '../python/compare.js';
import { isNegative, readFloat, scaleAndRound, toFloat, truncate } from '../python/numbers.js';
import { codePoints, splitText, toText } from '../python/text.js';
import {
  Dict,
  expectInteger,
  expectString,
  isMissing,
  isTrue,
  itemsOf,
  iterate,
  numberOf,
  plain,
  Tuple,
  typeName,
  type Value,
  ValueSet,
  wrongType,
} from '../python/values.js';
import { type Arguments, define, type Environment, type Functions } from './function.js';

const MANY = { takesMorePositionals: true };
const STEPS_PER_ROUNDING = 20;

export const BUILT_INS: Functions = {
  defined: define('value', ([value]) => !isMissing(value), { role: 'declares' }),
  split_to_array: define('value default? separator?', splitToArray, { role: 'declares' }),
  enumerate_with_last: define('items', ([items = null], { budget }) =>
    iterate(items, budget).map((item, at, all) => new Tuple([at === all.length - 1, item])),
  ),
  len: define('value', length),
  str: define('value?', ([value = ''], { budget }) => toText(value, budget)),
  int: define('value?', toInteger),
  float: define('value?', toFloatValue),
  abs: define('value', ([value = null]) => {
    const number = expectNumber(value, 'abs');
    return isNegative(number) ? -number : number;
  }),
  round: define('number ndigits?', round),
  list: define('items?', ([items = []], { budget }) => [...iterate(items, budget)]),
  tuple: define('items?', ([items = []], { budget }) => new Tuple([...iterate(items, budget)])),
  min: define('first', (args, environment) => extreme('min', args, environment), MANY),
  max: define('first', (args, environment) => extreme('max', args, environment), MANY),
  sum: define('items start?', ([items = null, start = 0n], { budget }) =>
    iterate(items, budget).reduce((total, item) => calculate('+', total, item, budget), start),
  ),
  sorted: define('items reverse?', ([items = null, reverse = false], { budget }) =>
    iterate(items, budget).toSorted((a, b) => order(a, b, budget) * (isTrue(reverse) ? -1 : 1)),
  ),
  reversed: define('items', ([items = null], { budget }) => iterate(items, budget).toReversed()),
  range: define('start stop? step?', range),
  enumerate: define('items start?', ([items = null, start = 0n], { budget }) => {
    const first = expectInteger(start, 'The start of enumerate()');
    return iterate(items, budget).map(
      (item, at) => new Tuple([calculate('+', first, BigInt(at), budget), item]),
    );
  }),
  zip: define('', zip, MANY),
  any: define('items', ([items = null], { budget }) => iterate(items, budget).some(isTrue)),
  all: define('items', ([items = null], { budget }) => iterate(items, budget).every(isTrue)),
};

function splitToArray([given, fallback, separator = ',']: Arguments, { budget }: Environment): Value {
  const value = isMissing(given) ? (fallback ?? '') : given;
  const mark = expectString(separator, 'The separator of split_to_array()');
  if (mark === '') throw new Failure('ValueError', 'The separator of split_to_array() cannot be empty');
  const pieces = itemsOf(value) ? iterate(value, budget) : splitText(toText(value, budget), mark, budget);
  return pieces.map((piece) => toText(piece, budget).trim());
}

function length([value = null]: Arguments, { budget }: Environment): Value {
  const own = plain(value);
  if (own instanceof Dict) return BigInt(own.entries.size);
  if (own instanceof ValueSet) return BigInt(own.members.size);
  const items = typeof own === 'string' ? codePoints(own, budget) : itemsOf(own);
  if (items === undefined) throw new Failure('TypeError', `object of type '${typeName(own)}' has no len()`);
  return BigInt(items.length);
}

function toInteger([value = 0n]: Arguments, { budget }: Environment): Value {
  if (typeof plain(value) !== 'string') return truncate(expectNumber(value, 'int'));
  const text = toText(value, budget);
  const digits = withoutUnderscores(text.trim());
  if (!/^[-+]?\d+$/.test(digits)) throw new Failure('ValueError', `invalid literal for int(): '${text}'`);
  if (digits.length > MAX_INTEGER_DIGITS) throw integerTooLarge();
  return BigInt(digits);
}

function toFloatValue([value = 0]: Arguments, { budget }: Environment): Value {
  if (typeof plain(value) !== 'string') return toFloat(expectNumber(value, 'float'));
  const text = toText(value, budget);
  const float = readFloat(withoutUnderscores(text));
  if (float === undefined) throw new Failure('ValueError', `could not convert string to float: '${text}'`);
  return float;
}

function withoutUnderscores(text: string): string {
  return text.replace(/(?<=\d)_(?=\d)/g, '');
}

function round([value = null, digits = null]: Arguments, { budget }: Environment): Value {
  budget.spend(STEPS_PER_ROUNDING);
  const number = expectNumber(value, 'round');
  const hasDigits = typeof number === 'bigint' || Number.isFinite(number);
  if (digits === null) return hasDigits ? scaleAndRound(number, 0) : truncate(number);
  const wanted = Number(expectInteger(digits, 'The digits of round()'));
  if (!hasDigits || wanted > MAX_INTEGER_DIGITS || (typeof number === 'bigint' && wanted >= 0)) return number;
  const places = Math.max(wanted, -MAX_INTEGER_DIGITS - 1);
  const scaled = scaleAndRound(number, places);
  if (typeof number === 'bigint') return boundInteger(scaled * 10n ** BigInt(-places));
  return scaled === 0n ? number * 0 : Number(`${scaled}e${-places}`);
}

function extreme(name: 'min' | 'max', args: Arguments, { budget }: Environment): Value {
  const values = args.map((value) => value ?? null);
  const items = values.length === 1 ? iterate(values[0] ?? null, budget) : values;
  if (items.length === 0) throw new Failure('ValueError', `${name}() was given an empty sequence`);
  const direction = name === 'min' ? -1 : 1;
  return items.reduce((best, item) => (order(item, best, budget) * direction > 0 ? item : best));
}

function range([first = null, second, third = 1n]: Arguments, { budget }: Environment): Value {
  const bound = (value: Value): bigint => expectInteger(value, 'An argument of range()');
  const [start, stop] = second === undefined ? [0n, bound(first)] : [bound(first), bound(second)];
  const step = bound(third);
  if (step === 0n) throw new Failure('ValueError', 'The step of range() cannot be zero');
  const count = Math.max(Number((stop - start + step - (step > 0n ? 1n : -1n)) / step), 0);
  const widthInWords = Math.ceil(Math.max(start.toString(16).length, stop.toString(16).length) / 16);
  budget.spend(count * widthInWords);
  return Array.from({ length: count }, (_, at) => start + BigInt(at) * step);
}

function zip(args: Arguments, { budget }: Environment): Value {
  const lists = args.map((value) => iterate(value ?? null, budget));
  const shortest = lists.reduce((best, list) => (list.length < best.length ? list : best), lists[0] ?? []);
  return shortest.map((_, at) => new Tuple(lists.map((list) => list[at] ?? null)));
}

function expectNumber(value: Value, caller: string): bigint | number {
  const number = numberOf(value);
  if (number === undefined) throw wrongType(`The argument of ${caller}()`, 'a number', value);
  return number;
}
