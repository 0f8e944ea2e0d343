import { ExactNumber, type Value } from './value.js';

export const MAX_DEPTH = 100;

// What JSON.parse may change: a number that is long, padded, tiny, minus zero or has an exponent, and the
// place of a key made of digits. A match inside a string only costs time.
const SUSPECT =
  /(?:^|[:,[])\s*(?=-?\d(?:[\d.]{15}|[\d.]*[eE]|\d*\.\d*0\s*(?:[,\]}]|$))|-?0\.0{6}|-0(?![.\d]))([-+\d.eE]+)|"\d+"\s*:/g;
const TOKEN = /[\s,:]*(["[\]{}]|[^\s,\]}]+)/y;
const WORDS = new Map<string, Value>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** Undefined when the text is not JSON, or nests deeper than `MAX_DEPTH`. */
export function parseJson(text: string): Value | undefined {
  let value: Value;
  try {
    value = JSON.parse(text);
  } catch {
    return undefined;
  }
  if (text.length > 2 * MAX_DEPTH && nestsDeeper(value, MAX_DEPTH)) return undefined;
  return needsExactReading(text) ? readExactly(text) : value;
}

function needsExactReading(text: string): boolean {
  SUSPECT.lastIndex = 0;
  for (let match = SUSPECT.exec(text); match; match = SUSPECT.exec(text)) {
    // Most long numbers are floats in their shortest form, which a JavaScript number writes back alike.
    const number = match[1];
    if (!number?.includes('.') || String(Number(number)) !== number) return true;
  }
  return false;
}

function nestsDeeper(value: Value, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => nestsDeeper(member, levels - 1));
}

/** `text` is known to be JSON. This does not recurse: a repeated key can hide any depth from `nestsDeeper`. */
function readExactly(text: string): Value {
  const outer: Value[][] = [];
  let items: Value[] = [];
  TOKEN.lastIndex = 0;
  for (let token = TOKEN.exec(text)?.[1]; token !== undefined; token = TOKEN.exec(text)?.[1]) {
    if (token === '"') {
      const start = TOKEN.lastIndex;
      const end = closingQuote(text, start);
      const inner = text.slice(start, end);
      items.push(inner.includes('\\') ? JSON.parse(`"${inner}"`) : inner);
      TOKEN.lastIndex = end + 1;
    } else if (token === '[' || token === '{') {
      outer.push(items);
      items = [];
    } else if (token === ']' || token === '}') {
      const closed = token === ']' ? items : pairUp(items);
      items = outer.pop() ?? [];
      items.push(closed);
    } else {
      const word = WORDS.get(token);
      items.push(word === undefined ? new ExactNumber(token) : word);
    }
  }
  return items[0] ?? null;
}

function closingQuote(text: string, start: number): number {
  for (let at = text.indexOf('"', start); ; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
}

function pairUp(items: readonly Value[]): Map<string, Value> {
  const members = new Map<string, Value>();
  for (let at = 0; at < items.length; at += 2) members.set(String(items[at]), items[at + 1] ?? null);
  return members;
}
