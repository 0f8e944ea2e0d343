import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import { formatWithBraces } from '../python/interpolate.js';
import { getSlice } from '../python/subscript.js';
import { codePoints, splitText, toText } from '../python/text.js';
import { expectInteger, expectString, iterate, plain, Tuple, type Value } from '../python/values.js';
import { noSuchMethod } from './collection-methods.js';
import { type Arguments, define, type Functions, type TemplateFunction } from './function.js';

type Method = (text: string, args: Arguments, budget: Budget, keywords: ReadonlyMap<string, Value>) => Value;

export const STRING_METHODS: Functions = Object.fromEntries([
  method('lower', '', (text) => text.toLowerCase()),
  method('upper', '', (text) => text.toUpperCase()),
  method('isdigit', '', (text) => text !== '' && !/\P{Nd}/u.test(text)),
  method('strip', 'chars?', (text, [chars], budget) => strip(text, chars, 'both', budget)),
  method('lstrip', 'chars?', (text, [chars], budget) => strip(text, chars, 'start', budget)),
  method('rstrip', 'chars?', (text, [chars], budget) => strip(text, chars, 'end', budget)),
  method('startswith', 'prefix start? end?', (text, args, budget) =>
    hasAffix('startsWith', text, args, budget),
  ),
  method('endswith', 'suffix start? end?', (text, args, budget) => hasAffix('endsWith', text, args, budget)),
  method('find', 'sub start? end?', find),
  method('replace', 'old new count?', replace),
  method('split', 'sep? maxsplit?', split, { role: 'reads' }),
  method('join', 'items', (text, [items = null], budget) => {
    const parts = iterate(items, budget).map((item) => expectString(item, 'An item of join()'));
    return budget.join(parts, text);
  }),
  method(
    'format',
    '',
    (text, args, budget, keywords) => {
      const positional = args.map((value) => value ?? null);
      return formatWithBraces(text, positional, keywords, budget);
    },
    { takesMorePositionals: true, takesAnyKeyword: true },
  ),
]);

function method(
  name: string,
  signature: string,
  run: Method,
  traits?: Parameters<typeof define>[2],
): [string, TemplateFunction] {
  const call: TemplateFunction['call'] = ([receiver = null, ...args], { budget }, keywords) => {
    const text = plain(receiver);
    if (typeof text !== 'string') throw noSuchMethod(receiver, name);
    budget.spendOnText(text.length);
    return run(text, args, budget, keywords);
  };
  return [`.${name}`, define(`self ${signature}`, call, traits)];
}

function strip(
  text: string,
  chars: Value | undefined,
  side: 'start' | 'end' | 'both',
  budget: Budget,
): string {
  if (chars === undefined || chars === null) {
    const started = side === 'end' ? text : text.trimStart();
    return side === 'start' ? started : started.trimEnd();
  }
  const unwanted = new Set(iterate(expectString(chars, 'The argument of strip()'), budget));
  const characters = iterate(text, budget);
  const isKept = (character: Value): boolean => !unwanted.has(character);
  const first = characters.findIndex(isKept);
  if (first < 0) return '';
  const end = side === 'start' ? undefined : characters.findLastIndex(isKept) + 1;
  return characters.slice(side === 'end' ? 0 : first, end).join('');
}

function hasAffix(test: 'startsWith' | 'endsWith', text: string, args: Arguments, budget: Budget): boolean {
  const [affix = null, start = null, end = null] = args;
  const part = toText(getSlice(text, [start, end], budget), budget);
  return (affix instanceof Tuple ? iterate(affix, budget) : [affix]).some((each) => {
    const wanted = expectString(each, `The argument of ${test.toLowerCase()}()`);
    budget.spendOnText(wanted.length);
    return part[test](wanted);
  });
}

function find(text: string, [sub = null, start = null, end = null]: Arguments, budget: Budget): Value {
  const needle = expectString(sub, 'The argument of find()');
  const part = toText(getSlice(text, [start, end], budget), budget);
  budget.spendOnSearch(part, needle);
  const at = part.indexOf(needle);
  if (at < 0) return -1n;
  const skipped = toText(getSlice(text, [null, start ?? 0n], budget), budget);
  const position = BigInt(codePoints(skipped + part.slice(0, at), budget).length);
  return position < expectInteger(start ?? 0n, 'The start of find()') ? -1n : position;
}

function replace(
  text: string,
  [old = null, replacement = null, count = -1n]: Arguments,
  budget: Budget,
): Value {
  const from = expectString(old, 'The first argument of replace()');
  const pieces = from === '' ? ['', ...codePoints(text, budget), ''] : splitText(text, from, budget);
  budget.spend(pieces.length);
  const limited = rejoinAfter(pieces, Number(expectInteger(count, 'The count of replace()')), from);
  return budget.join(limited, expectString(replacement, 'The second argument of replace()'));
}

function split(text: string, [separator = null, maxSplit = -1n]: Arguments, budget: Budget): Value {
  const maxSplits = Number(expectInteger(maxSplit, 'The maxsplit of split()'));
  if (separator === null) return splitWords(text, maxSplits, budget);
  const mark = expectString(separator, 'The separator of split()');
  if (mark === '') throw new Failure('ValueError', 'The separator of split() cannot be empty');
  return rejoinAfter(splitText(text, mark, budget), maxSplits, mark);
}

function splitWords(text: string, maxSplits: number, budget: Budget): string[] {
  const words: string[] = [];
  for (const match of text.matchAll(/\S+/g)) {
    budget.spend(1);
    if (words.length === maxSplits) return [...words, text.slice(match.index)];
    words.push(match[0]);
  }
  return words;
}

/** Undoes all but the first `maxSplits` splits. A negative `maxSplits` keeps them all. */
function rejoinAfter(pieces: string[], maxSplits: number, separator: string): string[] {
  if (maxSplits < 0 || maxSplits >= pieces.length - 1) return pieces;
  return [...pieces.slice(0, maxSplits), pieces.slice(maxSplits).join(separator)];
}
