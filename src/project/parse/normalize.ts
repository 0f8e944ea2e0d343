import { significantTokens, type Token } from '../../sql/tokenize.js';

const SPELLINGS: ReadonlyMap<string, string> = new Map([
  ['Boolean', 'Bool'],
  ['Int', 'Int32'],
  ['Integer', 'Int32'],
  ['UInt', 'UInt32'],
  ['DateTime64', 'DateTime64(3)'],
]);

/** Rewrites the spellings that datafiles allow into those that ClickHouse takes and reports. */
export function normalizeType(written: string): string {
  return respell(written)
    .replace(/^Nullable ?\( ?LowCardinality ?\((.*)\) ?\)$/s, 'LowCardinality(Nullable($1))')
    .replace(
      /^Nullable ?\( ?SimpleAggregateFunction ?\( ?(\w+(?:\([^)]*\))?) ?, ?(.*)\) ?\)$/s,
      moveNullableInside,
    );
}

function moveNullableInside(_type: string, aggregate: string, inner: string): string {
  return `SimpleAggregateFunction(${aggregate}, ${isNullable(inner) ? inner : `Nullable(${inner})`})`;
}

/** A word is a whole type only before `,`, `)` or the end. Elsewhere it has arguments, or names a member. */
function respell(type: string): string {
  return rewriteTokens(type, ({ text }, next) => {
    const isWhole = [',', ')', undefined].includes(next?.text);
    return (isWhole && SPELLINGS.get(text)) || text;
  });
}

/** ClickHouse reads `{'a': 1}` only in data. In an expression it must be `map('a', 1)`. */
export function normalizeExpression(written: string): string {
  const open: string[] = [];
  return rewriteTokens(written, ({ text }) => {
    if (['(', '[', '{'].includes(text)) open.push(text);
    if ([')', ']', '}'].includes(text)) open.pop();
    if (text === '{') return 'map(';
    if (text === '}') return ')';
    return text === ':' && open.at(-1) === '{' ? ',' : text;
  });
}

function rewriteTokens(sql: string, rewrite: (token: Token, next: Token | undefined) => string): string {
  const tokens = significantTokens(sql);
  return tokens
    .map((token, at) => sql.slice(tokens[at - 1]?.end ?? 0, token.start) + rewrite(token, tokens[at + 1]))
    .join('');
}

export function isNullable(type: string): boolean {
  return /^(LowCardinality ?\( ?|SimpleAggregateFunction ?\( ?\w+ ?, ?)?Nullable\b/.test(type);
}
