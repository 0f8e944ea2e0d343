import type { Budget } from '../budget.js';
import { floatText } from './numbers.js';
import { Dict, Placeholder, plain, Tuple, type Value, ValueSet } from './values.js';

const SURROGATE = /[\ud800-\udfff]/;
const SPECIAL_IN_REPR = /(?! )[\\'"\p{C}\p{Z}]/gu;
const REPR_ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\\\',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
};

/** Python's `str`. */
export function toText(value: Value, budget: Budget): string {
  const own = plain(value);
  if (typeof own !== 'string') return toRepr(own, budget);
  budget.spendOnText(own.length);
  return own;
}

/** Python's `repr`. It is for messages and strings, never for SQL. */
export function toRepr(value: Value, budget: Budget, depth = 0): string {
  budget.visit(depth);
  const own = plain(value);
  if (own === null || typeof own !== 'object') {
    const text = scalarRepr(own);
    budget.spendOnText(text.length);
    return text;
  }
  if (own instanceof Placeholder) return own.word;
  const show = (item: Value): string => toRepr(item, budget, depth + 1);
  const list = (items: readonly Value[]): string => budget.join(items.map(show), ', ');
  if (own instanceof Tuple) return `(${list(own.items)}${own.items.length === 1 ? ',' : ''})`;
  if (own instanceof ValueSet) return own.members.size > 0 ? `{${list([...own.members.values()])}}` : 'set()';
  if (!(own instanceof Dict)) return `[${list(own)}]`;
  const entries = Array.from(own.entries.values(), ([key, member]) => `${show(key)}: ${show(member)}`);
  return `{${budget.join(entries, ', ')}}`;
}

/** The text, indexable by code point. With no surrogate pairs, that is the string itself. */
export function codePoints(text: string, budget: Budget): string | string[] {
  budget.spendOnText(text.length);
  return SURROGATE.test(text) ? [...text] : text;
}

/** Splits on every separator, charging the budget for the pieces. */
export function splitText(text: string, separator: string, budget: Budget): string[] {
  budget.spendOnSearch(text, separator);
  const pieces = text.split(separator);
  budget.spend(pieces.length);
  return pieces;
}

function scalarRepr(value: null | boolean | bigint | number | string): string {
  if (value === null) return 'None';
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'bigint') return value.toString();
  if (typeof value === 'number') return floatText(value);
  const quote = value.includes("'") && !value.includes('"') ? '"' : "'";
  return quote + value.replace(SPECIAL_IN_REPR, (character) => escapeForRepr(character, quote)) + quote;
}

function escapeForRepr(character: string, quote: string): string {
  if (character === '"' || character === "'") return character === quote ? `\\${quote}` : character;
  const hex = (character.codePointAt(0) ?? 0).toString(16);
  if (hex.length <= 2) return REPR_ESCAPES[character] ?? `\\x${hex.padStart(2, '0')}`;
  return hex.length <= 4 ? `\\u${hex.padStart(4, '0')}` : `\\U${hex.padStart(8, '0')}`;
}
