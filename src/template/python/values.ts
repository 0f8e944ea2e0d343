import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';

/** An int is a bigint, a float a number, None null, and a list an array. */
export type Value = Plain | TypedNumber | Sql;
export type Plain =
  null | boolean | bigint | number | string | Value[] | Tuple | Dict | ValueSet | Placeholder;

export class Tuple {
  constructor(readonly items: readonly Value[]) {}
}

export class Dict {
  /** By the hash of the key. */
  readonly entries = new Map<string, readonly [key: Value, value: Value]>();
}

export class ValueSet {
  /** By hash. */
  readonly members = new Map<string, Value>();
}

/** The result of `Int32()` and the like: a number that prints with its cast. */
export class TypedNumber {
  constructor(
    readonly type: string,
    readonly number: bigint | number,
  ) {}
}

/** Whole SQL tokens that a function built. Any operation on it gives an ordinary string, which prints quoted. */
export class Sql {
  constructor(readonly text: string) {}
}

/** What `table()` gives: a back-quoted name, which adjacent text extends, as in `{{table(x)}}_daily`. */
export class TableValue extends Sql {}

/** A parameter in a rendering without a request. It is truthy, but `defined()` is false for it. */
export class Placeholder {
  readonly word = '__no_value__';
}

export function plain(value: Value): Plain {
  if (value instanceof TypedNumber) return value.number;
  return value instanceof Sql ? value.text : value;
}

export function isMissing(value: Value | undefined): value is null | undefined | Placeholder {
  return value === null || value === undefined || value instanceof Placeholder;
}

/** Booleans are integers too. */
export function numberOf(value: Value): bigint | number | undefined {
  const own = plain(value);
  if (typeof own === 'boolean') return own ? 1n : 0n;
  return typeof own === 'bigint' || typeof own === 'number' ? own : undefined;
}

export function itemsOf(value: Value): readonly Value[] | undefined {
  if (Array.isArray(value)) return value;
  return value instanceof Tuple ? value.items : undefined;
}

export function isTrue(value: Value): boolean {
  const own = plain(value);
  if (typeof own === 'number') return own !== 0;
  if (own === null || typeof own !== 'object') return Boolean(own);
  if (own instanceof Dict) return own.entries.size > 0;
  return own instanceof ValueSet ? own.members.size > 0 : itemsOf(own)?.length !== 0;
}

export function typeName(value: Value): string {
  const own = plain(value);
  if (isMissing(own)) return 'NoneType';
  if (typeof own === 'boolean') return 'bool';
  if (typeof own === 'bigint') return 'int';
  if (typeof own === 'number') return 'float';
  if (typeof own === 'string') return 'str';
  if (own instanceof Tuple) return 'tuple';
  if (own instanceof Dict) return 'dict';
  return own instanceof ValueSet ? 'set' : 'list';
}

export function wrongType(what: string, wanted: string, value: Value): Failure {
  return new Failure('TypeError', `${what} must be ${wanted}, not '${typeName(value)}'`);
}

export function expectString(value: Value, what: string): string {
  const own = plain(value);
  if (typeof own !== 'string') throw wrongType(what, 'a string', value);
  return own;
}

export function expectInteger(value: Value, what: string): bigint {
  const number = numberOf(value);
  if (typeof number !== 'bigint') throw wrongType(what, 'an integer', value);
  return number;
}

/** What a loop over the value gives. A list is given itself, not a copy. */
export function iterate(value: Value, budget: Budget): readonly Value[] {
  const own = plain(value);
  if (typeof own === 'string') {
    budget.spend(own.length);
    return [...own];
  }
  let items = itemsOf(own);
  if (own instanceof Dict) items = Array.from(own.entries.values(), ([key]) => key);
  if (own instanceof ValueSet) items = [...own.members.values()];
  if (!items) throw new Failure('TypeError', `'${typeName(value)}' object is not iterable`);
  budget.spend(items.length);
  return items;
}

/** Equal values, such as `1`, `1.0` and `True`, have one hash. */
export function hashOf(value: Value, budget: Budget, depth = 0): string {
  budget.visit(depth);
  if (isMissing(value)) return 'None';
  if (value instanceof Tuple) {
    const hashes = value.items.map((item) => hashOf(item, budget, depth + 1));
    return `(${budget.join(hashes, ',')})`;
  }
  const own = numberOf(value) ?? plain(value);
  if (typeof own === 'object') throw new Failure('TypeError', `unhashable type: '${typeName(value)}'`);
  const text = String(typeof own === 'number' && Number.isInteger(own) ? BigInt(own) : own);
  budget.spendOnText(text.length);
  return typeof own === 'string' ? `${text.length}:${text}` : text;
}

export function putEntry(dict: Dict, key: Value, value: Value, budget: Budget): void {
  const hash = hashOf(key, budget);
  dict.entries.set(hash, [dict.entries.get(hash)?.[0] ?? key, value]);
}
