import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import { equals } from '../python/compare.js';
import { codePoints, splitText, toRepr } from '../python/text.js';
import {
  Dict,
  expectString,
  hashOf,
  itemsOf,
  iterate,
  plain,
  Tuple,
  typeName,
  type Value,
} from '../python/values.js';
import { type Arguments, define, type Environment, type Functions } from './function.js';

export const COLLECTION_METHODS: Functions = {
  '.append': define('self item', ([list = null, item = null]) => {
    listFor(list, 'append').push(item);
    return null;
  }),
  '.extend': define('self items', ([list = null, items = null], { budget }) => {
    extend(listFor(list, 'extend'), items, budget);
    return null;
  }),
  '.index': define('self item', indexOf),
  '.count': define('self item', count),
  '.get': define('self key default?', ([dict = null, key = null, fallback = null], { budget }) => {
    const entry = dictFor(dict, 'get').entries.get(hashOf(key, budget));
    return entry ? entry[1] : fallback;
  }),
  '.keys': dictView('keys', ([key]) => key),
  '.values': dictView('values', ([, value]) => value),
  '.items': dictView('items', (entry) => new Tuple(entry)),
};

export function extend(list: Value[], items: Value, budget: Budget): void {
  // The copy matters when a list is extended with itself.
  for (const item of [...iterate(items, budget)]) list.push(item);
}

export function noSuchMethod(receiver: Value, name: string): Failure {
  return new Failure('AttributeError', `'${typeName(receiver)}' object has no attribute '${name}'`);
}

function indexOf([receiver = null, wanted = null]: Arguments, { budget }: Environment): Value {
  const at = sequenceFor(receiver, 'index').findIndex((item) => equals(item, wanted, budget));
  if (at < 0)
    throw new Failure('ValueError', `${toRepr(wanted, budget)} is not in the ${typeName(receiver)}`);
  return BigInt(at);
}

function count([receiver = null, wanted = null]: Arguments, { budget }: Environment): Value {
  const text = plain(receiver);
  if (typeof text !== 'string') {
    return BigInt(sequenceFor(receiver, 'count').filter((item) => equals(item, wanted, budget)).length);
  }
  const needle = expectString(wanted, 'The argument of count()');
  return BigInt(
    needle === '' ? codePoints(text, budget).length + 1 : splitText(text, needle, budget).length - 1,
  );
}

function dictView(name: string, pick: (entry: readonly [Value, Value]) => Value): Functions[string] {
  return define('self', ([receiver = null], { budget }) => {
    const { entries } = dictFor(receiver, name);
    budget.spend(entries.size);
    return Array.from(entries.values(), pick);
  });
}

function listFor(receiver: Value, method: string): Value[] {
  if (!Array.isArray(receiver)) throw noSuchMethod(receiver, method);
  return receiver;
}

function sequenceFor(receiver: Value, method: string): readonly Value[] {
  const items = itemsOf(receiver);
  if (!items) throw noSuchMethod(receiver, method);
  return items;
}

function dictFor(receiver: Value, method: string): Dict {
  if (!(receiver instanceof Dict)) throw noSuchMethod(receiver, method);
  return receiver;
}
