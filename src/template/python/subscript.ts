import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import { codePoints, toRepr } from './text.js';
import {
  Dict,
  expectInteger,
  hashOf,
  itemsOf,
  plain,
  putEntry,
  Tuple,
  typeName,
  type Value,
} from './values.js';

export function getItem(target: Value, index: Value, budget: Budget): Value {
  if (!(target instanceof Dict)) {
    const items = sequenceOf(target, budget);
    return items[positionIn(target, items.length, index)] ?? null;
  }
  const entry = target.entries.get(hashOf(index, budget));
  if (!entry) throw new Failure('KeyError', `The dict has no key ${toRepr(index, budget)}`);
  return entry[1];
}

export function setItem(target: Value, index: Value, value: Value, budget: Budget): void {
  if (target instanceof Dict) putEntry(target, index, value, budget);
  else if (Array.isArray(target)) target[positionIn(target, target.length, index)] = value;
  else throw new Failure('TypeError', `'${typeName(target)}' object does not support item assignment`);
}

export function getSlice(target: Value, bounds: readonly Value[], budget: Budget): Value {
  const items = sequenceOf(target, budget);
  const [start, stop, step = 1] = bounds.map((bound) =>
    bound === null ? undefined : Number(expectInteger(bound, 'A bound of a slice')),
  );
  if (step === 0) throw new Failure('ValueError', 'slice step cannot be zero');
  if (typeof items === 'string' && step === 1) return items.slice(start, stop);
  const [min, max] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const clamp = (at: number): number => Math.min(Math.max(at < 0 ? at + items.length : at, min), max);
  const from = start === undefined ? (step > 0 ? min : max) : clamp(start);
  const to = stop === undefined ? (step > 0 ? max : min) : clamp(stop);
  const picked: Value[] = [];
  for (let at = from; step > 0 ? at < to : at > to; at += step) {
    budget.spend(1);
    picked.push(items[at] ?? null);
  }
  if (typeof plain(target) === 'string') return picked.join('');
  return target instanceof Tuple ? new Tuple(picked) : picked;
}

function sequenceOf(target: Value, budget: Budget): string | readonly Value[] {
  const own = plain(target);
  const items = typeof own === 'string' ? codePoints(own, budget) : itemsOf(own);
  if (items === undefined)
    throw new Failure('TypeError', `'${typeName(target)}' object is not subscriptable`);
  return items;
}

function positionIn(target: Value, length: number, index: Value): number {
  const at = Number(expectInteger(index, `An index into a ${typeName(target)}`));
  if (at < -length || at >= length) throw new Failure('IndexError', `${typeName(target)} index out of range`);
  return at < 0 ? at + length : at;
}
