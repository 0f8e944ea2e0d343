import { TemplateSyntaxError } from '../failure.js';
import { countLineBreaks, readExpressionTokens, type TemplateToken } from './tokens.js';

export interface Warning {
  readonly line: number;
  readonly message: string;
}

export interface Tags {
  readonly tokens: readonly TemplateToken[];
  /** The source of each printed expression, by the `colno` of its tag. */
  readonly printed: ReadonlyMap<number, string>;
  readonly warnings: readonly Warning[];
}

const BRACE_OPENER = /\{(?:\{(?!\{)|[%#])/g;
const ANGLE_OPENER = /<(?:<(?!<)|[%#])/g;
const CLOSERS: Readonly<Record<string, string>> = {
  '{{': '}}',
  '{%': '%}',
  '{#': '#}',
  '<<': '>>',
  '<%': '%>',
  '<#': '#>',
};
const ANGLE_TAG = /<<[^\n]{1,200}?>>|<%[^\n]{1,200}?%>|<#[^\n]{1,200}?#>/;
const TAKES_EXPRESSION = new Set(['if', 'elif', 'else', 'for', 'while', 'set', 'try', 'except', 'finally']);

const WHITESPACE_MODES = new Map<string, (text: string) => string>([
  ['all', (text) => text],
  ['single', (text) => text.replace(/[ \t\n\r\f\v]+/g, (run) => (run.includes('\n') ? '\n' : ' '))],
  ['oneline', (text) => text.replace(/[ \t\n\r\f\v]+/g, ' ')],
]);

/** Splits a template, with `{{ }}` or `<< >>` tags, into text and the tokens of its tags. Comments are dropped. */
export class TagReader {
  private readonly tokens: TemplateToken[] = [];
  private readonly printed = new Map<number, string>();
  private readonly warnings: Warning[] = [];
  private readonly usesBraces: boolean;
  private collapseWhitespace = (text: string): string => text;
  private at = 0;
  private line = 1;

  constructor(private readonly source: string) {
    this.usesBraces = /\{[{%#]/.test(source);
  }

  read(): Tags {
    const openers = new RegExp(this.usesBraces ? BRACE_OPENER : ANGLE_OPENER);
    for (let match = openers.exec(this.source); match; match = openers.exec(this.source)) {
      const isEscaped = this.source[match.index + 2] === '!';
      this.readText(isEscaped ? match.index + 2 : match.index);
      if (isEscaped) this.at++;
      else this.readTag(match[0]);
      openers.lastIndex = this.at;
    }
    this.readText(this.source.length);
    return { tokens: this.tokens, printed: this.printed, warnings: this.warnings };
  }

  private readText(end: number): void {
    const text = this.source.slice(this.at, end);
    if (text !== '')
      this.tokens.push({ type: 'data', value: this.collapseWhitespace(text), lineno: this.line });
    const angleTag = this.usesBraces ? ANGLE_TAG.exec(text) : null;
    if (angleTag) {
      this.warnings.push({
        line: this.line + countLineBreaks(text.slice(0, angleTag.index)),
        message: `${angleTag[0]} is left as SQL, because this node has brace tags. Use one spelling in a node`,
      });
    }
    this.line += countLineBreaks(text);
    this.at = end;
  }

  private readTag(opener: string): void {
    const closer = CLOSERS[opener] ?? '';
    const end = this.source.indexOf(closer, this.at + 2);
    if (end < 0) throw new TemplateSyntaxError(`Missing end ${closer} for this ${opener}`, this.line);
    const body = this.source.slice(this.at + 2, end);
    if (opener[1] !== '#') {
      if (body.trim() === '') throw new TemplateSyntaxError(`Empty tag ${opener} ${closer}`, this.line);
      if (opener[1] === '%') this.readStatement(body);
      else this.readPrint(body);
    }
    this.line += countLineBreaks(body);
    this.at = end + 2;
  }

  private readPrint(body: string): void {
    this.printed.set(this.at, body.trim());
    this.tokens.push({ type: 'variable-start', value: '{{', lineno: this.line, colno: this.at });
    this.readExpression(body, this.line, 'variable-end');
  }

  private readStatement(body: string): void {
    const [head = '', word = ''] = /^\s*(\w+|\S+)/.exec(body) ?? [];
    const rest = body.slice(head.length);
    const lineno = this.line + countLineBreaks(head);
    if (word === 'whitespace') this.setWhitespace(rest.trim());
    if (word === 'whitespace' || word === 'comment') return;
    this.tokens.push({ type: 'block-start', value: '{%', lineno }, { type: 'symbol', value: word, lineno });
    this.readExpression(TAKES_EXPRESSION.has(word) ? rest : '', lineno, 'block-end');
  }

  private readExpression(source: string, lineno: number, end: TemplateToken['type']): void {
    for (const token of readExpressionTokens(source, lineno)) this.tokens.push(token);
    this.tokens.push({ type: end, value: '', lineno: this.tokens.at(-1)?.lineno ?? lineno });
  }

  private setWhitespace(mode: string): void {
    const collapseWhitespace = WHITESPACE_MODES.get(mode);
    if (!collapseWhitespace)
      throw new TemplateSyntaxError('"whitespace" takes all, single or oneline', this.line);
    this.collapseWhitespace = collapseWhitespace;
  }
}
