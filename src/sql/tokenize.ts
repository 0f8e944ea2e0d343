export type TokenKind =
  /** A keyword or a bare name. */
  | 'word'
  /** A name in back quotes, double quotes or curly double quotes. */
  | 'quoted'
  | 'string'
  | 'number'
  | 'symbol'
  | 'comment'
  /** A string, quoted name or comment that never closes. It runs to the end of the text. */
  | 'unclosed';

export interface Token {
  readonly kind: TokenKind;
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

// ClickHouse skips these Unicode spaces and zero-width marks as well as ASCII white space.
const SPACE =
  /(?:[ \t\n\r\f\v\u0085\u00a0\u180e\u2000-\u200c\u2028\u2029\u202f\u205f\u2060\u3000\ufeff]|\u200d)+/y;
const LINE_COMMENT = /(?:--|\/\/|#[ !])[^\n]*/y;
const WORD = /[\w$]+/y;
const NUMBER =
  /0[xX][\da-fA-F_]+(?:\.[\da-fA-F]*)?(?:[pP][-+]?\d+)?|0[bB][01_]+|\d[\d_]*(?:\.[\d_]*)?(?:[eE][-+]?\d+)?/y;
const TUPLE_INDEX = /\d+/y;
const HEREDOC_MARK = /\$\w*\$/y;
const OPERATOR = /<=>|<=|>=|<>|!=|==|->|::|\|\|/y;

/** Splits SQL where ClickHouse's lexer does, leaving out white space. Never throws. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  const lastMarks = lastHeredocMarks(sql);
  let start = matchEnd(SPACE, sql, 0) ?? 0;
  while (start < sql.length) {
    const [kind, end] = scan(sql, start, tokens.at(-1), lastMarks);
    tokens.push({ kind, text: sql.slice(start, end), start, end });
    start = matchEnd(SPACE, sql, end) ?? end;
  }
  return tokens;
}

/** The tokens that carry meaning: all but comments. */
export function significantTokens(sql: string): Token[] {
  return tokenize(sql).filter((token) => token.kind !== 'comment');
}

/** 1 for an opening bracket of any kind, -1 for a closing one, else 0. */
export function depthChange({ kind, text }: Token): number {
  if (kind !== 'symbol') return 0;
  return Number('([{'.includes(text)) - Number(')]}'.includes(text));
}

type Scanned = readonly [kind: TokenKind, end: number];

function scan(
  sql: string,
  start: number,
  previous: Token | undefined,
  lastMarks: ReadonlyMap<string, number>,
): Scanned {
  const first = sql.charAt(start);
  if (first === "'") return scanQuoted(sql, start, 'string');
  if (first === '`' || first === '"') return scanQuoted(sql, start, 'quoted');
  if (first === '‘') return scanUntil(sql, start + 1, '’', 'string');
  if (first === '“') return scanUntil(sql, start + 1, '”', 'quoted');
  if (first >= '0' && first <= '9') return scanNumber(sql, start, previous);
  const heredocEnd = first === '$' ? scanHeredoc(sql, start, lastMarks) : undefined;
  if (heredocEnd !== undefined) return ['string', heredocEnd];
  const wordEnd = matchEnd(WORD, sql, start);
  if (wordEnd !== undefined) return ['word', wordEnd];
  if (sql.startsWith('/*', start)) return scanBlockComment(sql, start);
  const commentEnd = matchEnd(LINE_COMMENT, sql, start);
  if (commentEnd !== undefined) return ['comment', commentEnd];
  return ['symbol', matchEnd(OPERATOR, sql, start) ?? start + 1];
}

function scanQuoted(sql: string, start: number, kind: TokenKind): Scanned {
  const quote = sql[start];
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\') at++;
    else if (sql[at] === quote) {
      if (sql[at + 1] !== quote) return [kind, at + 1];
      at++;
    }
  }
  return ['unclosed', sql.length];
}

function scanUntil(sql: string, from: number, closer: string, kind: TokenKind): Scanned {
  const at = sql.indexOf(closer, from);
  return at < 0 ? ['unclosed', sql.length] : [kind, at + closer.length];
}

/** Where each `$mark$` last starts, so that marks which never close do not each search the whole text. */
function lastHeredocMarks(sql: string): Map<string, number> {
  return new Map(Array.from(sql.matchAll(/\$\w*(?=\$)/g), (found) => [`${found[0]}$`, found.index]));
}

function scanHeredoc(sql: string, start: number, lastMarks: ReadonlyMap<string, number>): number | undefined {
  const markEnd = matchEnd(HEREDOC_MARK, sql, start);
  if (markEnd === undefined) return undefined;
  const mark = sql.slice(start, markEnd);
  return (lastMarks.get(mark) ?? 0) < markEnd ? undefined : sql.indexOf(mark, markEnd) + mark.length;
}

/** A name may begin with digits (`1h_totals`), and in `t.1.2` each number stands alone. */
function scanNumber(sql: string, start: number, previous: Token | undefined): Scanned {
  const end = matchEnd(previous?.text === '.' ? TUPLE_INDEX : NUMBER, sql, start) ?? start + 1;
  const wordEnd = matchEnd(WORD, sql, start) ?? end;
  return wordEnd > end ? ['word', wordEnd] : ['number', end];
}

function scanBlockComment(sql: string, start: number): Scanned {
  let depth = 0;
  for (let at = start; at < sql.length; at++) {
    if (sql.startsWith('/*', at)) {
      depth++;
      at++;
    } else if (sql.startsWith('*/', at)) {
      at++;
      if (--depth === 0) return ['comment', at + 1];
    }
  }
  return ['unclosed', sql.length];
}

function matchEnd(pattern: RegExp, text: string, start: number): number | undefined {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}
