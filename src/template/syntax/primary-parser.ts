import nunjucks from 'nunjucks/src/parser.js';
import { describeError } from '../../base/error.js';
import { TemplateSyntaxError } from '../failure.js';
import { bindArguments, type WrittenArgument } from '../functions/catalog.js';
import { splitFields } from '../python/fields.js';
import { decodeEscapes, readNumber, readString, type StringLiteral } from './literals.js';
import type { TemplateToken, TokenStream } from './tokens.js';
import type { CollectionType, Constant, Expression, ForClause, Statement } from './tree.js';

const MAX_NESTING = 100;
const NONE: Expression = { kind: 'constant', value: null };
const CONSTANTS = new Map<string, Constant>(
  Object.entries({ True: true, true: true, False: false, false: false, None: null, null: null }),
);
const KEYWORDS = new Set(
  `and as assert async await break class continue def del elif else except finally for from global if
   import in is lambda nonlocal not or pass raise return try while with yield`.split(/\s+/),
);

/** Python's literals, names, brackets, calls and subscripts, in place of nunjucks's. */
export abstract class PrimaryParser extends nunjucks.Parser<TemplateToken, Expression, Statement> {
  constructor(
    protected readonly stream: TokenStream,
    protected depth = 0,
  ) {
    super(stream);
  }

  /** One expression, without a bare comma. */
  protected abstract parseInlineIf(): Expression;
  /** The `for ... in ... if ...` clauses of a comprehension, if any come next. */
  protected abstract parseClauses(): ForClause[];
  /** The source of one field of an f-string. */
  protected abstract parseField(source: string): Expression;

  protected override error(message: string): Error {
    return new TemplateSyntaxError(message, this.stream.line);
  }

  protected unexpected(wanted: string): never {
    const found = this.peekToken()?.value;
    this.fail(`Expected ${wanted} but found ${found ? `"${found}"` : 'the end of the tag'}`);
  }

  protected skipOperator(operator: string): boolean {
    return this.skipValue('operator', operator);
  }

  protected sees(...operators: string[]): boolean {
    const token = this.peekToken();
    return token?.type === 'operator' && operators.includes(token.value);
  }

  protected expectOperator(operator: string): void {
    if (!this.skipOperator(operator)) this.unexpected(`"${operator}"`);
  }

  protected nested<Result>(parse: () => Result): Result {
    if (++this.depth > MAX_NESTING) this.fail(`The template is nested more than ${MAX_NESTING} levels deep`);
    const result = parse();
    this.depth--;
    return result;
  }

  protected parsePrimary(): Expression {
    let node = this.parseAtom();
    for (;;) {
      if (this.skipOperator('[')) node = this.parseSubscript(node);
      else if (this.skipOperator('.')) node = this.parseMethod(node);
      else if (this.sees('(')) this.fail('Only a function or a method can be called');
      else return node;
    }
  }

  private parseAtom(): Expression {
    if (this.skipOperator('(')) return this.parseBrackets('tuple', ')');
    if (this.skipOperator('[')) return this.parseBrackets('list', ']');
    if (this.skipOperator('{')) return this.parseBrackets('dict', '}');
    const token = this.peekToken();
    if (token?.type === 'string') return this.parseStrings();
    if (token?.type === 'symbol') return this.parseName(token);
    if (token?.type !== 'int' && token?.type !== 'float') this.unexpected('a value');
    this.nextToken();
    return { kind: 'constant', value: readNumber(token) };
  }

  private parseName({ value: name, lineno: line }: TemplateToken): Expression {
    if (KEYWORDS.has(name)) this.fail(`"${name}" is a reserved word and cannot be used as a value or a name`);
    this.nextToken();
    const constant = CONSTANTS.get(name);
    if (constant !== undefined) return { kind: 'constant', value: constant };
    if (this.skipOperator('(')) return this.parseCallOf(name, []);
    if (name === 'q' || name === 'format') {
      this.fail(`"${name}" cannot be a variable name, because the HTTP API uses it`);
    }
    return { kind: 'name', name, line };
  }

  private parseMethod(receiver: Expression): Expression {
    const token = this.peekToken();
    if (token?.type !== 'symbol') this.unexpected('the name of a method');
    this.nextToken();
    if (this.skipOperator('(')) return this.parseCallOf(`.${token.value}`, [{ value: receiver }]);
    const message = `Attributes such as ".${token.value}" are not available. For a key, write ['${token.value}']`;
    if (token.value.startsWith('_')) this.fail(message);
    return { kind: 'attribute', message, line: this.stream.line };
  }

  private parseCallOf(name: string, written: WrittenArgument[]): Expression {
    const { line } = this.stream;
    while (!this.sees(')')) {
      written.push(this.parseArgument());
      if (!this.skipOperator(',')) break;
    }
    this.expectOperator(')');
    return { kind: 'call', name, args: bindArguments(name, written, line), line };
  }

  private parseArgument(): WrittenArgument {
    const token = this.peekToken();
    if (token?.type === 'symbol' && this.stream.upcoming()?.value === '=') {
      this.nextToken();
      this.nextToken();
      return { keyword: token.value, value: this.parseInlineIf() };
    }
    const item = this.parseInlineIf();
    const clauses = this.parseClauses();
    return { value: clauses.length > 0 ? { kind: 'comprehension', type: 'generator', item, clauses } : item };
  }

  private parseSubscript(target: Expression): Expression {
    const parseBound = (): Expression => (this.sees(':', ']') ? NONE : this.parseInlineIf());
    const index = this.sees(':') ? NONE : this.parseExpression();
    const bounds = [index];
    while (bounds.length < 3 && this.skipOperator(':')) bounds.push(parseBound());
    this.expectOperator(']');
    return bounds.length === 1 ? { kind: 'index', target, index } : { kind: 'slice', target, bounds };
  }

  private parseBrackets(bracket: CollectionType, closer: string): Expression {
    if (this.skipOperator(closer)) return { kind: 'collection', type: bracket, items: [] };
    const first = this.parseInlineIf();
    const type = bracket === 'dict' && !this.sees(':') ? 'set' : bracket;
    const item = this.finishItem(type, first);
    if (type === 'tuple' && this.skipOperator(closer)) return item;
    const clauses = this.parseClauses();
    const items = [item];
    while (clauses.length === 0 && this.skipOperator(',') && !this.sees(closer)) {
      items.push(this.finishItem(type, this.parseInlineIf()));
    }
    this.expectOperator(closer);
    if (clauses.length === 0) return { kind: 'collection', type, items };
    return { kind: 'comprehension', type: type === 'tuple' ? 'generator' : type, item, clauses };
  }

  private finishItem(type: CollectionType, first: Expression): Expression {
    if (type !== 'dict') return first;
    this.expectOperator(':');
    return { kind: 'collection', type: 'tuple', items: [first, this.parseInlineIf()] };
  }

  private parseStrings(): Expression {
    const parts: Expression[] = [];
    for (let token = this.peekToken(); token?.type === 'string'; token = this.peekToken()) {
      const literal = readString(token);
      parts.push(literal.hasFields ? this.parseFields(literal) : this.textOf(literal));
      this.nextToken();
    }
    if (!parts.every((part) => part.kind === 'constant')) return { kind: 'f-string', parts };
    return { kind: 'constant', value: parts.map((part) => part.value).join('') };
  }

  private textOf({ body, isRaw }: StringLiteral): Expression {
    return { kind: 'constant', value: isRaw ? body : decodeEscapes(body, this.stream.line) };
  }

  private parseFields(literal: StringLiteral): Expression {
    const parts = this.splitFields(literal.body).map((part): Expression => {
      if (typeof part === 'string') return this.textOf({ ...literal, body: part });
      const spec = this.nested(() => this.parseFields({ ...literal, body: part.spec }));
      return { kind: 'field', value: this.parseField(part.source), repr: part.repr, spec };
    });
    return { kind: 'f-string', parts };
  }

  private splitFields(body: string): ReturnType<typeof splitFields> {
    try {
      return splitFields(body);
    } catch (error) {
      this.fail(describeError(error));
    }
  }
}
