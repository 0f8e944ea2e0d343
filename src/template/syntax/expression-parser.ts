import type { Connective } from 'nunjucks/src/parser.js';
import { PrimaryParser } from './primary-parser.js';
import { readExpressionTokens, TokenStream } from './tokens.js';
import type { ArithmeticOperator, ComparisonOperator, Expression, ForClause, Target } from './tree.js';

const COMPARISONS = ['==', '!=', '<', '<=', '>', '>='] as const;

/** nunjucks reads `or`, `and` and `not`. The levels around them are replaced, to group as Python does. */
export class ExpressionParser extends PrimaryParser {
  protected override parseExpression(): Expression {
    return this.parseCommaList(() => this.parseInlineIf());
  }

  protected override parseInlineIf(): Expression {
    const yes = this.parseOr();
    if (!this.skipSymbol('if')) return yes;
    const test = this.parseOr();
    if (!this.skipSymbol('else')) this.unexpected('"else"');
    return { kind: 'choice', test, yes, no: this.nested(() => this.parseInlineIf()) };
  }

  protected override parseOr(): Expression {
    return flatten('or', super.parseOr());
  }

  protected override parseAnd(): Expression {
    return flatten('and', super.parseAnd());
  }

  protected override parseNot(): Expression {
    const node = this.nested(() => super.parseNot());
    return 'typename' in node ? { kind: 'not', operand: node.target } : node;
  }

  /** All comparisons share one level, and chain. */
  protected override parseIn(): Expression {
    const first = this.parseSum();
    const links = [];
    for (let operator = this.skipComparison(); operator; operator = this.skipComparison()) {
      links.push({ operator, operand: this.parseSum() });
    }
    return links.length === 0 ? first : { kind: 'comparison', first, links };
  }

  protected override parseClauses(): ForClause[] {
    const clauses: ForClause[] = [];
    while (this.skipSymbol('for')) {
      const target = this.nested(() => this.parseLoopTarget());
      const source = this.parseOr();
      const conditions: Expression[] = [];
      while (this.skipSymbol('if')) conditions.push(this.parseOr());
      clauses.push({ target, source, conditions });
    }
    return clauses;
  }

  protected override parseField(source: string): Expression {
    const tokens = readExpressionTokens(source, this.stream.line);
    tokens.push({ type: 'variable-end', value: '', lineno: this.stream.line });
    const parser = new ExpressionParser(new TokenStream(tokens), this.depth);
    const value = parser.parseExpression();
    parser.advanceAfterVariableEnd();
    return value;
  }

  protected override advanceAfterVariableEnd(): void {
    if (!this.skip('variable-end')) this.unexpected('the end of the expression');
  }

  /** What stands between `for` and the end of `in`. */
  protected parseLoopTarget(): Target {
    const target = this.toTarget(this.parseCommaList(() => this.parsePrimary()));
    if (!this.skipSymbol('in')) this.unexpected('"in"');
    return target;
  }

  protected toTarget(node: Expression): Target {
    if (node.kind === 'name' || node.kind === 'index') return node;
    if (node.kind !== 'collection' || node.type === 'dict' || node.type === 'set') {
      this.fail('Only a name, an indexed item or a tuple of them can be given a value');
    }
    return { kind: 'unpack', targets: node.items.map((item) => this.toTarget(item)) };
  }

  private parseCommaList(parseItem: () => Expression): Expression {
    const first = parseItem();
    if (!this.sees(',')) return first;
    const items = [first];
    while (this.skipOperator(',') && !this.seesListEnd()) items.push(parseItem());
    return { kind: 'collection', type: 'tuple', items };
  }

  private seesListEnd(): boolean {
    return ['', 'in', '=', ';', ']'].includes(this.peekToken()?.value ?? '');
  }

  private skipComparison(): ComparisonOperator | undefined {
    if (this.skipSymbol('in')) return 'in';
    if (this.skipSymbol('is')) return this.skipSymbol('not') ? 'is not' : 'is';
    if (this.skipSymbol('not')) return this.skipSymbol('in') ? 'not in' : this.unexpected('"in"');
    return COMPARISONS.find((operator) => this.skipOperator(operator));
  }

  private parseSum(): Expression {
    return this.parseLevel(['+', '-'], () => this.parseLevel(['*', '/', '//', '%'], () => this.parseUnary()));
  }

  private parseLevel(operators: readonly ArithmeticOperator[], parseOperand: () => Expression): Expression {
    let left = parseOperand();
    for (;;) {
      const operator = operators.find((each) => this.skipOperator(each));
      if (!operator) return left;
      left = { kind: 'arithmetic', operator, left, right: parseOperand() };
    }
  }

  private parseUnary(): Expression {
    const parseOperand = (): Expression => this.nested(() => this.parseUnary());
    if (this.skipOperator('-')) return { kind: 'negative', operand: parseOperand() };
    if (this.skipOperator('+')) return { kind: 'positive', operand: parseOperand() };
    const left = this.parsePrimary();
    return this.skipOperator('**')
      ? { kind: 'arithmetic', operator: '**', left, right: parseOperand() }
      : left;
  }
}

function flatten(kind: 'and' | 'or', chain: Expression | Connective<Expression>): Expression {
  const operands: Expression[] = [];
  let node = chain;
  for (; 'typename' in node; node = node.left) operands.push(node.right);
  return operands.length === 0 ? node : { kind, operands: [node, ...operands.reverse()] };
}
