import { significantTokens } from '../sql/tokenize.js';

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
  const tokens = significantTokens(type);
  const pieces = tokens.map(({ text, start }, at) => {
    const gap = type.slice(tokens[at - 1]?.end ?? 0, start);
    const isWhole = [',', ')', undefined].includes(tokens[at + 1]?.text);
    return gap + ((isWhole && SPELLINGS.get(text)) || text);
  });
  return pieces.join('');
}

export function isNullable(type: string): boolean {
  return /^(LowCardinality ?\( ?|SimpleAggregateFunction ?\( ?\w+ ?, ?)?Nullable\b/.test(type);
}
