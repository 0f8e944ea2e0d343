import type { JsonValue } from '../../base/json.js';
import type { Budget } from '../budget.js';
import { toText } from './text.js';
import { Dict, isMissing, iterate, plain, putEntry, type Value } from './values.js';

/** Always a copy, so that a template cannot change what the next one will read. */
export function fromJson(json: JsonValue, budget: Budget, depth = 0): Value {
  budget.visit(depth);
  if (Array.isArray(json)) return json.map((item) => fromJson(item, budget, depth + 1));
  if (!(json instanceof Map)) return json;
  const dict = new Dict();
  for (const [key, member] of json) putEntry(dict, key, fromJson(member, budget, depth + 1), budget);
  return dict;
}

export function toJson(value: Value, budget: Budget, depth = 0): JsonValue {
  budget.visit(depth);
  const own = plain(value);
  if (isMissing(own)) return null;
  if (typeof own !== 'object') {
    budget.spendOnText(String(own).length);
    return own;
  }
  if (!(own instanceof Dict)) return iterate(own, budget).map((item) => toJson(item, budget, depth + 1));
  const members = new Map<string, JsonValue>();
  for (const [key, member] of own.entries.values()) {
    members.set(toText(key, budget), toJson(member, budget, depth + 1));
  }
  return members;
}
