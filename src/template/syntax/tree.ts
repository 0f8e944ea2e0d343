import type { SqlText } from '../sql-context.js';

export type Constant = null | boolean | bigint | number | string;
export type ArithmeticOperator = '+' | '-' | '*' | '/' | '//' | '%' | '**';
export type ComparisonOperator = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'not in' | 'is' | 'is not';
export type CollectionType = 'list' | 'tuple' | 'set' | 'dict';

export type Expression =
  | { readonly kind: 'constant'; readonly value: Constant }
  | Name
  /** The items of a dict are tuples of a key and a value. */
  | { readonly kind: 'collection'; readonly type: CollectionType; readonly items: readonly Expression[] }
  | Comprehension
  | { readonly kind: 'f-string'; readonly parts: readonly Expression[] }
  | { readonly kind: 'field'; readonly value: Expression; readonly repr: boolean; readonly spec: Expression }
  | { readonly kind: 'not' | 'negative' | 'positive'; readonly operand: Expression }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Expression[] }
  | Arithmetic
  | Comparison
  | { readonly kind: 'choice'; readonly test: Expression; readonly yes: Expression; readonly no: Expression }
  | Subscript
  | Attribute
  /** The bounds are start, stop and step; one that is left out is None. */
  | { readonly kind: 'slice'; readonly target: Expression; readonly bounds: readonly Expression[] }
  | Call;

export interface Name {
  readonly kind: 'name';
  readonly name: string;
  readonly line: number;
}

/** No value has attributes. One in a branch that is never taken does no harm, so it fails only when it runs. */
export interface Attribute {
  readonly kind: 'attribute';
  readonly message: string;
  readonly line: number;
}

export interface Subscript {
  readonly kind: 'index';
  readonly target: Expression;
  readonly index: Expression;
}

export interface Arithmetic {
  readonly kind: 'arithmetic';
  readonly operator: ArithmeticOperator;
  readonly left: Expression;
  readonly right: Expression;
}

export interface Comparison {
  readonly kind: 'comparison';
  readonly first: Expression;
  readonly links: readonly { readonly operator: ComparisonOperator; readonly operand: Expression }[];
}

export interface Comprehension {
  readonly kind: 'comprehension';
  readonly type: CollectionType | 'generator';
  readonly item: Expression;
  readonly clauses: readonly ForClause[];
}

export interface ForClause {
  readonly target: Target;
  readonly source: Expression;
  readonly conditions: readonly Expression[];
}

/** A method is a function whose name starts with a dot and whose first argument is the receiver. */
export interface Call {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Argument[];
  readonly line: number;
}

export interface Argument {
  /** The name in the function's signature, or the keyword as written. Absent for a surplus positional. */
  readonly name?: string;
  /** The position in the function's signature. Absent for any surplus argument. */
  readonly slot?: number;
  readonly value: Expression;
}

export type Target = Name | Subscript | { readonly kind: 'unpack'; readonly targets: readonly Target[] };

export type Block = readonly Statement[];

export type Statement = Action & { readonly line: number };

export type Action =
  | ({ readonly kind: 'text' } & SqlText)
  | { readonly kind: 'print'; readonly value: Expression; readonly source: string }
  | { readonly kind: 'if'; readonly branches: readonly Branch[]; readonly otherwise: Block }
  | For
  | ({ readonly kind: 'while'; readonly otherwise: Block } & Branch)
  | Try
  | { readonly kind: 'break' | 'continue' }
  | { readonly kind: 'set'; readonly assignments: readonly Assignment[] };

export interface Branch {
  readonly test: Expression;
  readonly body: Block;
}

export interface For {
  readonly kind: 'for';
  readonly target: Target;
  readonly source: Expression;
  readonly body: Block;
  readonly otherwise: Block;
}

export interface Try {
  readonly kind: 'try';
  readonly body: Block;
  readonly handlers: readonly { readonly classes: readonly string[]; readonly body: Block }[];
  readonly otherwise: Block;
  readonly last: Block;
}

export type Assignment =
  /** With no target, the value is evaluated for its side effect, as in `xs.append(x)`. */
  { readonly kind: 'assign'; readonly targets: readonly Target[]; readonly value: Expression } | Update;

export interface Update {
  readonly kind: 'update';
  readonly target: Name | Subscript;
  readonly operator: ArithmeticOperator;
  readonly value: Expression;
}

export function argumentOf(call: Call, name: string): Expression | undefined {
  return call.args.find((argument) => argument.name === name)?.value;
}

/** The variable that an expression is about: `p` in `String(p)`, `p.lower()`, `p[0]` and `p + 'x'`. */
export function subjectOf(expression: Expression | undefined): string | undefined {
  switch (expression?.kind) {
    case 'name':
      return expression.name;
    case 'call':
      return subjectOf(expression.args.find((argument) => argument.slot === 0)?.value);
    case 'index':
    case 'slice':
      return subjectOf(expression.target);
    case 'arithmetic':
      return subjectOf(expression.left) ?? subjectOf(expression.right);
    default:
      return undefined;
  }
}

/** The direct parts of an expression, in the order in which they are written. */
export function partsOf(expression: Exclude<Expression, Comprehension>): readonly Expression[] {
  switch (expression.kind) {
    case 'constant':
    case 'name':
    case 'attribute':
      return [];
    case 'collection':
      return expression.items;
    case 'f-string':
      return expression.parts;
    case 'field':
      return [expression.value, expression.spec];
    case 'not':
    case 'negative':
    case 'positive':
      return [expression.operand];
    case 'and':
    case 'or':
      return expression.operands;
    case 'arithmetic':
      return [expression.left, expression.right];
    case 'comparison':
      return [expression.first, ...expression.links.map((link) => link.operand)];
    case 'choice':
      return [expression.yes, expression.test, expression.no];
    case 'index':
      return [expression.target, expression.index];
    case 'slice':
      return [expression.target, ...expression.bounds];
    case 'call':
      return expression.args.map((argument) => argument.value);
  }
}

/** An expression and all its descendants, except comprehensions. */
export function withParts(node: Expression): Expression[] {
  return node.kind === 'comprehension' ? [] : [node, ...partsOf(node).flatMap(withParts)];
}
