import { type Budget, boundInteger, integerTooLarge, MAX_INTEGER_DIGITS } from '../budget.js';
import { Failure } from '../failure.js';
import type { ArithmeticOperator } from '../syntax/tree.js';
import { formatWithPercent } from './interpolate.js';
import { toFloat } from './numbers.js';
import { itemsOf, numberOf, type Plain, plain, Tuple, typeName, type Value } from './values.js';

/** Integers past this size cost extra steps. */
const WIDE = 1n << 256n;
const STEPS_PER_WIDE_OPERATION = 20;

export function calculate(operator: ArithmeticOperator, left: Value, right: Value, budget: Budget): Value {
  const a = numberOf(left);
  const b = numberOf(right);
  if (a === undefined || b === undefined) return combine(operator, plain(left), plain(right), budget);
  if (Number(b) === 0 && (operator === '/' || operator === '//' || operator === '%')) throw divisionByZero();
  if (typeof a === 'number' || typeof b === 'number' || (operator === '**' && b < 0)) {
    return calculateFloats(operator, toFloat(a), toFloat(b));
  }
  if (isWide(a) || isWide(b)) budget.spend(STEPS_PER_WIDE_OPERATION);
  if (operator === '/') return divideIntegers(a, b);
  const result = boundInteger(calculateIntegers(operator, a, b));
  if (isWide(result)) budget.spend(STEPS_PER_WIDE_OPERATION);
  return result;
}

export function applySign(sign: '+' | '-', value: Value): Value {
  const number = numberOf(value);
  if (number !== undefined) return sign === '-' ? -number : number;
  throw new Failure('TypeError', `bad operand type for unary ${sign}: '${typeName(value)}'`);
}

function calculateIntegers(operator: Exclude<ArithmeticOperator, '/'>, a: bigint, b: bigint): bigint {
  switch (operator) {
    case '+':
      return a + b;
    case '-':
      return a - b;
    case '*':
      return a * b;
    case '%':
      return ((a % b) + b) % b;
    case '//':
      return (a - calculateIntegers('%', a, b)) / b;
    case '**':
      return integerPower(a, b);
  }
}

/** Rounds once: turning each side into a float first would lose the last digit of a large id. */
function divideIntegers(a: bigint, b: bigint): number {
  if (Number.isSafeInteger(Number(a)) && Number.isSafeInteger(Number(b))) return Number(a) / Number(b);
  const shift = Math.max(b.toString(2).length - a.toString(2).length + 64, 0);
  const scaled = a << BigInt(shift);
  // The added bit stands for the remainder, so that a near tie is not rounded as a tie.
  const rest = scaled % b === 0n ? 0n : 1n;
  const quotient = (scaled / b) * 2n + (a < 0n === b < 0n ? rest : -rest);
  return toFloat(quotient) / 2 ** 64 / 2 ** (shift - 63);
}

function integerPower(base: bigint, exponent: bigint): bigint {
  const size = base < 0n ? -base : base;
  if (size <= 1n) return exponent === 0n ? 1n : base ** (2n - (exponent % 2n));
  // A digit takes under four bits, so this refuses only what the exact check would.
  if ((size.toString(2).length - 1) * Number(exponent) > MAX_INTEGER_DIGITS * 4) throw integerTooLarge();
  return base ** exponent;
}

function calculateFloats(operator: ArithmeticOperator, a: number, b: number): number {
  switch (operator) {
    case '+':
      return a + b;
    case '-':
      return a - b;
    case '*':
      return a * b;
    case '/':
      return a / b;
    case '%':
      return floorDivide(a, b).rest;
    case '//':
      return floorDivide(a, b).whole;
    case '**':
      return floatPower(a, b);
  }
}

function floorDivide(a: number, b: number): { whole: number; rest: number } {
  const rest = a % b;
  const whole = Math.round((a - rest) / b);
  if (rest !== 0 && rest < 0 !== b < 0) return { whole: whole - 1, rest: rest + b };
  return { whole: whole === 0 ? 0 * (a / b) : whole, rest: rest === 0 ? 0 * Math.sign(b) : rest };
}

function floatPower(base: number, exponent: number): number {
  if (base === 0 && exponent < 0) throw divisionByZero();
  const result = base === 1 ? 1 : base ** exponent;
  if (Number.isFinite(result) || !Number.isFinite(base) || !Number.isFinite(exponent)) return result;
  if (Number.isNaN(result)) throw new Failure('ValueError', 'a negative number has no fractional power');
  throw new Failure('OverflowError', 'the result of ** is too large for a float');
}

function combine(operator: ArithmeticOperator, left: Plain, right: Plain, budget: Budget): Value {
  if (operator === '%' && typeof left === 'string') return formatWithPercent(left, right, budget);
  if (operator === '+' && (typeof left === 'string' || itemsOf(left)))
    return concatenate(left, right, budget);
  const repeated =
    operator === '*' ? (repeat(left, right, budget) ?? repeat(right, left, budget)) : undefined;
  if (repeated !== undefined) return repeated;
  const types = `'${typeName(left)}' and '${typeName(right)}'`;
  const hint = operator === '+' && typeof right === 'string' ? ': cannot concatenate them' : '';
  throw new Failure('TypeError', `'${operator}' not supported between ${types}${hint}`);
}

function concatenate(left: Plain, right: Plain, budget: Budget): Value {
  if (typeof left === 'string' && typeof right === 'string') return budget.join([left, right], '');
  const xs = itemsOf(left);
  const ys = itemsOf(right);
  const type = typeName(left);
  if (!xs || !ys || type !== typeName(right)) {
    throw new Failure('TypeError', `can only concatenate ${type} (not "${typeName(right)}") to ${type}`);
  }
  budget.spend(xs.length + ys.length);
  return Array.isArray(left) ? [...xs, ...ys] : new Tuple([...xs, ...ys]);
}

function repeat(sequence: Plain, count: Plain, budget: Budget): Value | undefined {
  const number = numberOf(count);
  const items = typeof sequence === 'string' ? sequence : itemsOf(sequence);
  if (typeof number !== 'bigint' || items === undefined) return undefined;
  const times = items.length === 0 ? 0 : Math.max(Number(number), 0);
  const length = items.length * times;
  if (typeof items === 'string') {
    budget.spendOnText(length);
    return items.repeat(times);
  }
  budget.spend(length);
  const result = Array.from({ length }, (_, at) => items[at % items.length] ?? null);
  return Array.isArray(sequence) ? result : new Tuple(result);
}

function isWide(value: bigint): boolean {
  return value > WIDE || -value > WIDE;
}

function divisionByZero(): Failure {
  return new Failure('ZeroDivisionError', 'division by zero');
}
