import { suggest } from '../../base/suggest.js';
import { CATCHABLE_CLASSES, TemplateSyntaxError } from '../failure.js';
import { describeSqlText } from '../sql-context.js';
import { ExpressionParser } from './expression-parser.js';
import type { Tags } from './tags.js';
import { TokenStream } from './tokens.js';
import type { Action, Assignment, Block, Branch, Expression, Statement, Target } from './tree.js';

const FORBIDDEN = new Set('import from include extends block apply raw module autoescape'.split(' '));
const CONTINUATIONS = ['elif', 'else', 'except', 'finally', 'end'];
const STATEMENTS = [...CONTINUATIONS, 'if', 'for', 'while', 'try', 'set', 'break', 'continue', 'whitespace'];
const UPDATES = ['+', '-', '*', '/', '//', '%', '**'] as const;

/** nunjucks walks the text, the tags and the nesting of blocks; the statements are ours. */
export class TemplateParser extends ExpressionParser {
  private readonly printed: Tags['printed'];
  private openLoops = 0;

  constructor({ tokens, printed }: Tags) {
    super(new TokenStream(tokens));
    this.printed = printed;
  }

  /** Reads up to a statement with one of these words, or to the end of the template. */
  parseBody(...until: string[]): Block {
    return this.nested(() => this.parseUntilBlocks(...until)).children.map((node): Statement => {
      if (!('typename' in node)) return node;
      const { lineno: line, colno } = node;
      const [content] = node.children;
      if ('typename' in content) return { kind: 'text', line, ...describeSqlText(content.value) };
      return { kind: 'print', line, value: content, source: this.printed.get(colno) ?? '' };
    });
  }

  protected override parseStatement(): Statement | null {
    const word = this.peekToken()?.value ?? '';
    if (this.breakOnBlocks?.includes(word)) return null;
    const { line } = this.stream;
    this.nextToken();
    if (word === 'set') return { ...this.parseAssignments(), line };
    if (word === 'break' || word === 'continue') {
      if (this.openLoops === 0) this.fail(`"${word}" is outside any loop`);
      this.endTag(word);
      return { kind: word, line };
    }
    const block = this.parseBlockOf(word);
    if (!this.skipTag('end')) throw new TemplateSyntaxError(`Missing "end" for this "${word}"`, line);
    return { ...block, line };
  }

  private parseBlockOf(word: string): Action {
    if (word === 'if') return this.parseBranches();
    if (word === 'for') return this.parseForLoop();
    if (word === 'while') return { kind: 'while', test: this.parseHead('while'), ...this.parseLoopBodies() };
    if (word === 'try') return this.parseTry();
    if (FORBIDDEN.has(word)) this.fail(`"${word}" is forbidden in a template`);
    if (CONTINUATIONS.includes(word)) this.fail(`"${word}" belongs to no open block here`);
    const hint = word.startsWith('end') ? ' Every block closes with "end".' : suggest(word, STATEMENTS);
    this.fail(`Unknown operator "${word}".${hint}`);
  }

  private parseBranches(): Action {
    const branches: Branch[] = [];
    do branches.push({ test: this.parseHead('if'), body: this.parseBody('elif', 'else', 'end') });
    while (this.skipSymbol('elif'));
    return { kind: 'if', branches, otherwise: this.parseOptional('else', 'end') };
  }

  private parseForLoop(): Action {
    const target = this.parseLoopTarget();
    return { kind: 'for', target, source: this.parseHead('for'), ...this.parseLoopBodies() };
  }

  private parseLoopBodies(): { body: Block; otherwise: Block } {
    this.openLoops++;
    const body = this.parseBody('else', 'end');
    this.openLoops--;
    return { body, otherwise: this.parseOptional('else', 'end') };
  }

  private parseTry(): Action {
    this.endTag('try');
    const body = this.parseBody('except', 'finally', 'end');
    if (this.peekToken()?.value === 'end') this.fail('"try" needs an "except" or a "finally"');
    const handlers = [];
    while (this.skipSymbol('except')) {
      const classes = this.skip('block-end') ? ['Exception'] : this.classesOf(this.parseHead('except'));
      handlers.push({ classes, body: this.parseBody('except', 'else', 'finally', 'end') });
    }
    const otherwise = this.parseOptional('else', 'finally', 'end');
    return { kind: 'try', body, handlers, otherwise, last: this.parseOptional('finally', 'end') };
  }

  private classesOf(node: Expression): string[] {
    if (node.kind === 'collection') return node.items.flatMap((item) => this.classesOf(item));
    if (node.kind === 'name' && CATCHABLE_CLASSES.includes(node.name)) return [node.name];
    const written = node.kind === 'name' ? `, not ${node.name}` : '';
    this.fail(`"except" takes one of ${CATCHABLE_CLASSES.join(', ')}${written}`);
  }

  private parseAssignments(): Action {
    const assignments: Assignment[] = [];
    do assignments.push(this.parseAssignment());
    while (this.skipOperator(';') && this.peekToken()?.type !== 'block-end');
    this.endTag('set');
    return { kind: 'set', assignments };
  }

  private parseAssignment(): Assignment {
    let value = this.parseExpression();
    const operator = UPDATES.find((each) => this.skipOperator(`${each}=`));
    if (operator) {
      const target = this.toTarget(value);
      if (target.kind === 'unpack') this.fail(`"${operator}=" takes one name or item on its left`);
      return { kind: 'update', target, operator, value: this.parseExpression() };
    }
    const targets: Target[] = [];
    for (; this.skipOperator('='); value = this.parseExpression()) targets.push(this.toTarget(value));
    return { kind: 'assign', targets, value };
  }

  private parseHead(word: string): Expression {
    const head = this.parseExpression();
    this.endTag(word);
    return head;
  }

  private parseOptional(word: string, ...until: string[]): Block {
    return this.skipTag(word) ? this.parseBody(...until) : [];
  }

  private skipTag(word: string): boolean {
    if (!this.skipSymbol(word)) return false;
    if (word === 'else' && this.skipSymbol('if')) this.fail('Write "elif" in place of "else if"');
    this.endTag(word);
    return true;
  }

  private endTag(word: string): void {
    if (!this.skip('block-end')) this.unexpected(`the end of the "${word}" tag`);
  }
}
