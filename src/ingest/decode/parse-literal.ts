import { tokenize } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { MAX_DEPTH } from './parse-json.js';
import { ExactNumber, plainText, type RowValue } from './value.js';

const CLOSERS = new Map([
  ['[', ']'],
  ['(', ')'],
  ['{', '}'],
]);
const WORDS = new Map<string, RowValue>([
  ['null', null],
  ['true', true],
  ['false', false],
  ['nan', 'nan'],
  ['inf', 'inf'],
]);
const JSON_NUMBER = /^(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/;

/** A value as ClickHouse writes it: `'a'`, `-1.5`, `[1,NULL]`, `(1,'a')`, `{'a':1}`. Undefined for other text. */
export function parseLiteral(text: string): RowValue | undefined {
  const tokens = tokenize(text);
  let at = 0;

  function take(symbol: string): boolean {
    if (tokens[at]?.text !== symbol) return false;
    at++;
    return true;
  }

  function read(depth: number): RowValue | undefined {
    const sign = take('-') ? '-' : '';
    const token = tokens[at++];
    if (!token || depth > MAX_DEPTH) return undefined;
    if (JSON_NUMBER.test(token.text)) return new ExactNumber(sign + token.text);
    if (sign) return token.text === 'inf' ? '-inf' : undefined;
    if (token.text.startsWith("'") && token.kind === 'string') {
      const unquoted = unquote(token);
      const lostBytes = unquoted.includes('\ufffd') && token.text.includes('\\x');
      return lostBytes ? undefined : unquoted;
    }
    const closer = CLOSERS.get(token.text);
    return closer ? readItems(closer, depth + 1) : WORDS.get(token.text.toLowerCase());
  }

  function readItems(closer: string, depth: number): RowValue | undefined {
    const items: RowValue[] = [];
    const members = new Map<string, RowValue>();
    for (let first = true; !take(closer); first = false) {
      const item = first || take(',') ? read(depth) : undefined;
      if (item === undefined) return undefined;
      items.push(item);
      if (closer !== '}') continue;
      const member = take(':') ? read(depth) : undefined;
      if (member === undefined || members.has(plainText(item))) return undefined;
      members.set(plainText(item), member);
    }
    return closer === '}' ? members : items;
  }

  const value = read(0);
  return at === tokens.length ? value : undefined;
}
