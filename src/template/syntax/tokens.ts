import { TemplateSyntaxError } from '../failure.js';

/** The names of the types, and `lineno` and `colno`, are those that nunjucks's parser reads. */
export interface TemplateToken {
  readonly type:
    | 'data'
    | 'block-start'
    | 'block-end'
    | 'variable-start'
    | 'variable-end'
    | 'symbol'
    | 'operator'
    | 'int'
    | 'float'
    | 'string';
  /** As written: a string keeps its prefix and quotes. */
  readonly value: string;
  readonly lineno: number;
  /** Where a `variable-start` stands in the template. nunjucks copies it to the tag's node. */
  readonly colno?: number;
}

export class TokenStream {
  readonly tags = { VARIABLE_START: '{{' };
  private at = 0;

  constructor(private readonly tokens: readonly TemplateToken[]) {}

  nextToken(): TemplateToken | null {
    return this.tokens[this.at++] ?? null;
  }

  /** The token that `nextToken` will give. */
  upcoming(): TemplateToken | undefined {
    return this.tokens[this.at];
  }

  /** The line of the token last given. */
  get line(): number {
    return this.tokens[Math.min(this.at, this.tokens.length) - 1]?.lineno ?? 1;
  }
}

const BLANK = /\s+|\\\r?\n|#[^\n]*/y;
const STRING_START = /(?:rf|fr|[rfu])?('''|"""|'|")/iy;
const PATTERNS = [
  ['float', /(?:\d[\d_]*\.[\d_]*|\.\d[\d_]*)(?:e[-+]?\d+)?|\d[\d_]*e[-+]?\d+/iy],
  ['int', /0x[\da-f_]+|0o[0-7_]+|0b[01_]+|\d[\d_]*/iy],
  ['symbol', /[\p{ID_Start}_]\p{ID_Continue}*/uy],
  ['operator', /(?:\*\*|\/\/|[-+*/%<>=])=?|!=|[()[\]{},:;.]/y],
] as const;

/** Splits the Python inside a tag that starts on `firstLine`. */
export function readExpressionTokens(source: string, firstLine: number): TemplateToken[] {
  const tokens: TemplateToken[] = [];
  let lineno = firstLine;
  for (let at = 0; at < source.length; ) {
    let text = matchAt(BLANK, source, at)?.[0];
    if (text === undefined) {
      const token = readToken(source, at, lineno);
      tokens.push(token);
      text = token.value;
    }
    at += text.length;
    lineno += countLineBreaks(text);
  }
  return tokens;
}

export function countLineBreaks(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function readToken(source: string, start: number, lineno: number): TemplateToken {
  const [opening, quote] = matchAt(STRING_START, source, start) ?? [];
  if (opening && quote) {
    const end = findStringEnd(source, start + opening.length, quote);
    if (end === undefined) throw new TemplateSyntaxError(`A string lacks its closing ${quote}`, lineno);
    return { type: 'string', value: source.slice(start, end), lineno };
  }
  for (const [type, pattern] of PATTERNS) {
    const match = matchAt(pattern, source, start);
    if (match) return { type, value: match[0], lineno };
  }
  const character = String.fromCodePoint(source.codePointAt(start) ?? 0);
  const message = '‘’“”„‚'.includes(character)
    ? `${character} is a curly quote. Write strings with straight quotes, ' or "`
    : `Unexpected character ${JSON.stringify(character)} in a tag`;
  throw new TemplateSyntaxError(message, lineno);
}

function findStringEnd(source: string, from: number, quote: string): number | undefined {
  for (let at = from; at < source.length; at++) {
    if (source.startsWith(quote, at)) return at + quote.length;
    if (source[at] === '\\') at += source.startsWith('\r\n', at + 1) ? 2 : 1;
    else if (source[at] === '\n' && quote.length === 1) break;
  }
  return undefined;
}

function matchAt(pattern: RegExp, text: string, start: number): RegExpExecArray | null {
  pattern.lastIndex = start;
  return pattern.exec(text);
}
