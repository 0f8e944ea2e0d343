/** The part of nunjucks 3.2.4's parser that we extend. It is not a public API, so the version is pinned. */
declare module 'nunjucks/src/parser.js' {
  export interface Connective<Operand> {
    readonly typename: 'Or' | 'And';
    readonly left: Operand | Connective<Operand>;
    readonly right: Operand;
  }

  export interface Negation<Operand> {
    readonly typename: 'Not';
    readonly target: Operand;
  }

  export interface Output<Expression> {
    readonly typename: 'Output';
    readonly lineno: number;
    readonly colno: number;
    readonly children: readonly [Expression | { readonly typename: 'TemplateData'; readonly value: string }];
  }

  interface TokenSource<Token> {
    readonly tags: { readonly VARIABLE_START: string };
    nextToken(): Token | null;
  }

  class Parser<Token extends { type: string }, Expression, Statement> {
    constructor(tokens: TokenSource<Token>);
    protected breakOnBlocks: readonly string[] | null;
    protected nextToken(): Token | null;
    protected peekToken(): Token | null;
    protected skip(type: Token['type']): boolean;
    protected skipValue(type: Token['type'], value: string): boolean;
    protected skipSymbol(value: string): boolean;
    protected fail(message: string): never;
    protected error(message: string): Error;
    protected advanceAfterVariableEnd(): void;
    protected parseUntilBlocks(...words: string[]): { readonly children: (Statement | Output<Expression>)[] };
    protected parseStatement(): Statement | null;
    protected parseExpression(): Expression;
    protected parseOr(): Expression | Connective<Expression>;
    protected parseAnd(): Expression | Connective<Expression>;
    protected parseNot(): Expression | Negation<Expression>;
    protected parseIn(): Expression;
  }

  const nunjucks: { readonly Parser: typeof Parser };
  export default nunjucks;
}
