import { depthChange, type Token } from './tokenize.js';

/** The PREWHERE that directly follows a table. */
export interface Prewhere {
  readonly keyword: Token;
  readonly where?: Token;
  /** The offset at which the last of the two conditions ends. */
  readonly end: number;
}

const NEXT_CLAUSE = /^(HAVING|WINDOW|QUALIFY|LIMIT|OFFSET|SETTINGS|WITH|UNION|EXCEPT|INTERSECT)$/i;
const BEFORE_VALUE = /^(PREWHERE|WHERE|AND|OR|NOT|IN|I?LIKE|BETWEEN|CASE|WHEN|THEN|ELSE|AS|ON|USING|JOIN)$/i;

export function readPrewhere(tokens: readonly Token[], start: number): Prewhere | undefined {
  const keyword = tokens[start];
  if (keyword?.text.toUpperCase() !== 'PREWHERE') return undefined;
  let where: Token | undefined;
  let last = keyword;
  let depth = 0;
  for (let at = start + 1, token = tokens[at]; token; token = tokens[++at]) {
    depth += depthChange(token);
    const mayBeKeyword = depth === 0 && token.kind === 'word' && endsValue(last);
    if (depth < 0 || (mayBeKeyword && startsClause(token, tokens[at + 1]))) break;
    if (mayBeKeyword && token.text.toUpperCase() === 'WHERE') where = token;
    last = token;
  }
  return { keyword, where, end: last.end };
}

/** A clause can start only after a value: in `a = limit`, `limit` is a column. */
export function endsValue({ kind, text }: Token): boolean {
  return kind === 'symbol' ? ')]}'.includes(text) : !BEFORE_VALUE.test(text);
}

function startsClause({ text }: Token, next: Token | undefined): boolean {
  return NEXT_CLAUSE.test(text) || next?.text.toUpperCase() === 'BY';
}
