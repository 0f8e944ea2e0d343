import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import type { ComparisonOperator } from '../syntax/tree.js';
import { Dict, hashOf, itemsOf, iterate, numberOf, plain, typeName, type Value, ValueSet } from './values.js';

export function compare(operator: ComparisonOperator, left: Value, right: Value, budget: Budget): boolean {
  switch (operator) {
    case '==':
    case '!=':
      return equals(left, right, budget) === (operator === '==');
    case 'in':
    case 'not in':
      return contains(right, left, budget) === (operator === 'in');
    case 'is':
    case 'is not':
      if (typeof left === 'string') budget.spendOnText(left.length);
      return (left === right) === (operator === 'is');
    default: {
      const sign = order(left, right, budget, operator);
      if (sign === 0) return operator.endsWith('=');
      return operator.startsWith('<') ? sign < 0 : sign > 0;
    }
  }
}

export function equals(left: Value, right: Value, budget: Budget, depth = 0): boolean {
  budget.visit(depth);
  const a = plain(left);
  const b = plain(right);
  if (typeof a === 'string') {
    if (typeof b === 'string' && a.length === b.length) budget.spendOnText(a.length);
    return a === b;
  }
  if (orderNumbers(a, b) === 0 || a === b) return true;
  const same = (x: Value, y: Value | undefined): boolean =>
    y !== undefined && equals(x, y, budget, depth + 1);
  if (a instanceof Dict && b instanceof Dict) {
    if (a.entries.size !== b.entries.size) return false;
    for (const [key, value] of a.entries.values()) {
      if (!same(value, b.entries.get(hashOf(key, budget))?.[1])) return false;
    }
    return true;
  }
  if (a instanceof ValueSet && b instanceof ValueSet) {
    return a.members.size === b.members.size && iterate(a, budget).every((item) => contains(b, item, budget));
  }
  const [xs, ys] = sequencesOfOneType(a, b) ?? [];
  return xs !== undefined && xs.length === ys?.length && xs.every((item, at) => same(item, ys[at]));
}

/** Negative, zero or positive; NaN when a float is not a number. */
export function order(left: Value, right: Value, budget: Budget, operator = '<', depth = 0): number {
  budget.visit(depth);
  const a = plain(left);
  const b = plain(right);
  if (typeof a === 'string' && typeof b === 'string') return orderStrings(a, b, budget);
  const sign = orderNumbers(a, b);
  if (sign !== undefined) return sign;
  const [xs, ys] = sequencesOfOneType(a, b) ?? [];
  if (!xs || !ys) {
    const types = `'${typeName(a)}' and '${typeName(b)}'`;
    throw new Failure('TypeError', `'${operator}' not supported between instances of ${types}`);
  }
  for (const [at, x] of xs.entries()) {
    const y = ys[at];
    if (y === undefined) break;
    if (!equals(x, y, budget, depth + 1)) return order(x, y, budget, operator, depth + 1);
  }
  return xs.length - ys.length;
}

function contains(container: Value, item: Value, budget: Budget): boolean {
  const own = plain(container);
  if (own instanceof Dict) return own.entries.has(hashOf(item, budget));
  if (own instanceof ValueSet) return own.members.has(hashOf(item, budget));
  if (typeof own !== 'string') {
    return (itemsOf(own) ?? iterate(own, budget)).some((each) => equals(each, item, budget));
  }
  const needle = plain(item);
  if (typeof needle !== 'string') {
    throw new Failure('TypeError', `'in <string>' requires a string on its left, not '${typeName(item)}'`);
  }
  budget.spendOnSearch(own, needle);
  return own.includes(needle);
}

function orderNumbers(left: Value, right: Value): number | undefined {
  const a = numberOf(left);
  const b = numberOf(right);
  if (a === undefined || b === undefined) return undefined;
  if (a < b) return -1;
  if (a > b) return 1;
  return a >= b ? 0 : Number.NaN;
}

/** By code point. JavaScript's own order puts an emoji before U+FFFD. */
function orderStrings(a: string, b: string, budget: Budget): number {
  const shared = Math.min(a.length, b.length);
  budget.spendOnText(shared);
  let at = 0;
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

function sequencesOfOneType(a: Value, b: Value): [readonly Value[], readonly Value[]] | undefined {
  const xs = itemsOf(a);
  const ys = itemsOf(b);
  return xs && ys && Array.isArray(a) === Array.isArray(b) ? [xs, ys] : undefined;
}
