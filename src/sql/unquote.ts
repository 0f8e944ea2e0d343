import type { Token } from './tokenize.js';

const ESCAPES: Readonly<Record<string, string>> = {
  '0': '\0',
  a: '\x07',
  b: '\b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  N: '',
};

/** Before any other character ClickHouse keeps the backslash, so that `\%` reaches LIKE. */
const SELF_ESCAPED = /[\\'"`/=\p{Cc}]/u;

/** The name or text that a word, quoted name or string stands for. */
export function unquote(token: Token): string {
  const { kind, text } = token;
  if (kind !== 'quoted' && kind !== 'string') return text;
  const quote = text.charAt(0);
  if (quote === '$') {
    const markLength = text.indexOf('$', 1) + 1;
    return text.slice(markLength, -markLength);
  }
  const inner = text.slice(1, -1);
  if (quote === '‘' || quote === '“') return inner;
  return inner.replace(/(?:\\x[\da-fA-F]{2})+|\\.|''|""|``/gs, (found) => decode(found, quote));
}

/** A bare word, which may be a keyword, or a quoted name. */
export function isNameToken(token: Token | undefined): token is Token & { kind: 'word' | 'quoted' } {
  return token?.kind === 'word' || token?.kind === 'quoted';
}

/** Every bare or quoted name among the tokens, keywords too. */
export function namesIn(tokens: readonly Token[]): Set<string> {
  return new Set(tokens.filter(isNameToken).map(unquote));
}

function decode(found: string, quote: string): string {
  if (found[0] !== '\\') return found[0] === quote ? quote : found;
  if (found.length > 2) return Buffer.from(found.replaceAll('\\x', ''), 'hex').toString();
  const character = found.charAt(1);
  return ESCAPES[character] ?? (SELF_ESCAPED.test(character) ? character : found);
}
