import { stringifyJsonWith } from '../../base/json.js';

/** A number that a JavaScript number would not write back as it was sent, such as `1.0` or 2^64. */
export class ExactNumber {
  constructor(readonly text: string) {}
}

/** A value as it was sent. An object is a Map where a plain one would reorder its keys. */
export type RowValue = null | boolean | number | string | ExactNumber | RowValue[] | ObjectValue;
export type ObjectValue = Map<string, RowValue> | { [key: string]: RowValue };

export function isObject(value: RowValue): value is ObjectValue {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
  );
}

/** An absent member is null. */
export function memberOf(value: RowValue, key: string): RowValue {
  if (!isObject(value)) return null;
  if (value instanceof Map) return value.get(key) ?? null;
  return Object.hasOwn(value, key) ? (value[key] ?? null) : null;
}

export function entriesOf(value: ObjectValue): [string, RowValue][] {
  return value instanceof Map ? [...value] : Object.entries(value);
}

/** Compact JSON, with numbers and the order of keys as sent. */
export function jsonText(value: RowValue): string {
  // A plain object comes from JSON.parse, so it holds no Map and no ExactNumber.
  return stringifyJsonWith(value, (leaf) => (leaf instanceof ExactNumber ? leaf.text : JSON.stringify(leaf)));
}

/** A string as it is, and anything else as JSON. */
export function plainText(value: RowValue): string {
  return typeof value === 'string' ? value : jsonText(value);
}
