import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import { splitFields } from './fields.js';
import { formatValue } from './format.js';
import { truncate } from './numbers.js';
import { getItem } from './subscript.js';
import { toRepr, toText } from './text.js';
import { Dict, numberOf, Tuple, type Value, wrongType } from './values.js';

const PERCENT_FIELD = /%(?:\((\w{1,100})\))?([-+ 0]{0,5})(\d{0,20})(\.\d{1,20})?(.?)/gs;

/** Python's `str.format`. A field names an argument and nothing inside it. */
export function formatWithBraces(
  pattern: string,
  positional: readonly Value[],
  keywords: ReadonlyMap<string, Value>,
  budget: Budget,
): string {
  let next = 0;
  const find = (name: string): Value => {
    const isPosition = /^\d*$/.test(name);
    const value = isPosition ? positional[name === '' ? next++ : Number(name)] : keywords.get(name);
    if (value !== undefined) return value;
    throw new Failure(isPosition ? 'IndexError' : 'KeyError', `format() has no argument for {${name}}`);
  };
  const fill = (text: string, depth: number): string => {
    budget.visit(depth);
    budget.spend(text.length);
    const parts = splitFields(text).map((part) => {
      if (typeof part === 'string') return part;
      const value = find(part.source);
      return formatValue(part.repr ? toRepr(value, budget) : value, fill(part.spec, depth + 1), budget);
    });
    return budget.join(parts, '');
  };
  return fill(pattern, 0);
}

/** Python's `pattern % values`. */
export function formatWithPercent(pattern: string, values: Value, budget: Budget): string {
  budget.spend(pattern.length);
  const positional = values instanceof Tuple ? values.items : [values];
  let next = 0;
  const text = pattern.replace(PERCENT_FIELD, (field, key, flags, width, precision = '', type) => {
    if (field === '%%') return '%';
    const value = key === undefined ? positional[next++] : getItem(values, key, budget);
    if (value === undefined) throw new Failure('TypeError', 'not enough arguments for format string');
    return formatPercentField(value, { flags, width, precision, type }, budget);
  });
  if (next < positional.length && !(values instanceof Dict)) {
    throw new Failure('TypeError', 'not all arguments converted during string formatting');
  }
  budget.spendOnText(text.length);
  return text;
}

function formatPercentField(
  value: Value,
  { flags, width, precision, type }: Record<'flags' | 'width' | 'precision' | 'type', string>,
  budget: Budget,
): string {
  const isLeft = flags.includes('-');
  if (type === 's' || type === 'r') {
    const text = type === 's' ? toText(value, budget) : toRepr(value, budget);
    return formatValue(text, `${isLeft ? '<' : '>'}${width}${precision}`, budget);
  }
  if (!/[dixXoeEfFgG]/.test(type)) throw new Failure('ValueError', `The format "%${type}" is not supported`);
  const number = numberOf(value);
  if (number === undefined) throw wrongType(`The value for %${type}`, 'a number', value);
  const sign = ['+', ' '].find((flag) => flags.includes(flag)) ?? '';
  const layout = isLeft ? `<${sign}` : `${sign}${flags.includes('0') ? '0' : ''}`;
  const spec = `${layout}${width}${precision}${type === 'i' ? 'd' : type}`;
  return formatValue(type === 'd' || type === 'i' ? truncate(number) : number, spec, budget);
}
