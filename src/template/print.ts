import { literal } from '../sql/quote.js';
import type { Budget } from './budget.js';
import { Failure, MESSAGE_PREFIX } from './failure.js';
import { toText } from './python/text.js';
import { itemsOf, Placeholder, Sql, TypedNumber, typeName, type Value } from './python/values.js';

const SHOWN_SOURCE_LENGTH = 20;

/** The SQL for a value. `source` is the expression that gave it, for messages. */
export function printValue(value: Value, source: string, budget: Budget, depth = 0): string {
  budget.visit(depth);
  if (value === null)
    throw new Failure('ValueError', `${MESSAGE_PREFIX}${describe(source)} evaluated to null`);
  if (typeof value === 'string' || value instanceof Placeholder) return literal(toText(value, budget));
  if (value instanceof TypedNumber) return `to${value.type}(${literal(toText(value, budget))})`;
  if (typeof value !== 'object' || value instanceof Sql) return toText(value, budget);
  const items = itemsOf(value)?.map((item) => printValue(item, source, budget, depth + 1));
  if (!items)
    throw new Failure('TypeError', `${describe(source)} is a ${typeName(value)}, which has no SQL form`);
  if (Array.isArray(value)) return `[${budget.join(items, ',')}]`;
  return `(${budget.join(items, ', ')}${items.length === 1 ? ',' : ''})`;
}

function describe(source: string): string {
  const characters = [...source];
  const isCut = characters.length > SHOWN_SOURCE_LENGTH;
  return `expression "${characters.slice(0, SHOWN_SOURCE_LENGTH).join('')}${isCut ? '...' : ''}"`;
}
