import { endsValue, type Prewhere, readPrewhere } from './prewhere.js';
import { addQualifier, addTable, type BracketScope, newScope, seesWithName } from './scope.js';
import { significantTokens, type Token } from './tokenize.js';
import { isNameToken, unquote } from './unquote.js';

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A name in table position. The span covers `name` or `database.name`, and no alias. */
export interface TableReference extends Span {
  readonly database?: string;
  readonly name: string;
  /** After `IN`, the name may as well be an array column: only a known table counts. */
  readonly position: 'from' | 'in';
  readonly alias?: string;
  /** The word FINAL, where it follows. */
  readonly final?: Span;
  readonly prewhere?: Prewhere;
  /** Where the query says `name.column` although the table has another alias. */
  readonly qualifiers: readonly Span[];
}

export interface TableReferences {
  /** In order of appearance. Names that the query's own `WITH` defines are left out. */
  readonly tables: readonly TableReference[];
  readonly tableFunctions: readonly string[];
  /** Where the name of each ends. */
  readonly tableFunctionEnds: readonly number[];
  /** Where `WITH` defines a name, and where such a name is read. */
  readonly withDefinitions: readonly (Span & { readonly name: string })[];
  readonly withReferences: readonly TableReference[];
}

interface ScopedReference {
  readonly scope: BracketScope;
  readonly reference: Omit<TableReference, 'qualifiers'>;
}

const CLAUSES_AFTER_FROM = new Set(
  'PREWHERE WHERE GROUP HAVING WINDOW QUALIFY ORDER LIMIT SETTINGS FORMAT INTO UNION EXCEPT INTERSECT'.split(
    ' ',
  ),
);
const AFTER_OPERAND = new Set('IS IN NOT AND OR BETWEEN LIKE ILIKE WHEN THEN ELSE END'.split(' '));
const NOT_ALIASES = new Set([
  ...CLAUSES_AFTER_FROM,
  ...'SELECT FINAL SAMPLE OFFSET FETCH WITH ON USING JOIN ARRAY GLOBAL LOCAL NATURAL PASTE'.split(' '),
  ...'INNER LEFT RIGHT FULL CROSS ANY ALL ASOF SEMI ANTI ONLY'.split(' '),
]);

/** Finds what a query reads, on tokens, so that strings, comments, aliases and columns never count. */
export function findTableReferences(sql: string | readonly Token[]): TableReferences {
  return new ReferenceScanner(typeof sql === 'string' ? significantTokens(sql) : sql).run();
}

class ReferenceScanner {
  private scope = newScope(undefined, undefined);
  /** By the index of its opening bracket, the `WITH` name that a subquery defines. */
  private readonly bodies = new Map<number, string>();
  private readonly found: ScopedReference[] = [];
  private readonly tableFunctions: (Span & { name: string })[] = [];
  private readonly withDefinitions: (Span & { name: string })[] = [];
  private readonly aliases = new Set<string>();

  constructor(private readonly tokens: readonly Token[]) {}

  run(): TableReferences {
    for (let at = 0; at < this.tokens.length; at++) at = this.visit(at);
    const tables: TableReference[] = [];
    const withReferences: TableReference[] = [];
    for (const found of this.found) {
      const reference = { ...found.reference, qualifiers: this.qualifiersOf(found) };
      const isAlias =
        reference.position === 'in' && reference.database === undefined && this.aliases.has(reference.name);
      if (reference.database === undefined && seesWithName(found.scope, reference.name, reference.start))
        withReferences.push(reference);
      else if (!isAlias) tables.push(reference);
    }
    return {
      tables,
      tableFunctions: this.tableFunctions.map(({ name }) => name),
      tableFunctionEnds: this.tableFunctions.map(({ end }) => end),
      withDefinitions: this.withDefinitions,
      withReferences,
    };
  }

  /** Returns the index of the last token that it consumed. */
  private visit(at: number): number {
    const token = this.tokens[at];
    if (token?.kind === 'symbol') this.visitSymbol(at, token.text);
    if (token?.kind === 'string' && this.scope.expectsTable) return this.visitTable(at);
    if (!isNameToken(token)) return at;
    const word = this.keyword(at);
    const scope = this.scope;
    const opensQuery = scope.clause === 'start' && (word === 'SELECT' || word === 'WITH' || word === 'FROM');
    if (scope.expectsTable && !opensQuery) return this.visitTable(at);
    scope.expectsTable = false;
    if (this.text(at + 1) === '.' && this.text(at - 1) !== '.') addQualifier(scope, unquote(token), token);
    if (this.keyword(at - 1) === 'AS') this.aliases.add(unquote(token));
    if (scope.clause === 'with') this.visitWithName(at, token);
    if (word === 'IN') this.visitIn(at);
    else if (!this.isAlias(at)) this.visitKeyword(at, word, token);
    if (scope.clause === 'start') scope.clause = 'expression';
    return at;
  }

  private visitSymbol(at: number, symbol: string): void {
    const scope = this.scope;
    if (symbol === '(' || symbol === '[' || symbol === '{') {
      this.scope = newScope(scope, this.bodies.get(at));
      this.scope.expectsTable = scope.expectsTable && symbol === '(';
      scope.expectsTable = false;
    } else if (symbol === ')' || symbol === ']' || symbol === '}') {
      this.scope = scope.parent ?? scope;
    } else {
      scope.expectsTable = symbol === ',' && scope.clause === 'from';
    }
  }

  private visitKeyword(at: number, word: string, token: Token): void {
    const scope = this.scope;
    const inFrom = scope.clause === 'from' || scope.clause === 'joined-list';
    if (word === 'SELECT') {
      scope.clause = 'select';
    } else if (word === 'WITH' && this.startsQuery(at)) {
      scope.clause = 'with';
      scope.withStart = token.start;
      scope.recursive = this.keyword(at + 1) === 'RECURSIVE';
    } else if (word === 'FROM' ? this.isFromClause(at) : word === 'JOIN' && inFrom) {
      scope.expectsTable = !(word === 'JOIN' && this.keyword(at - 1) === 'ARRAY' && !this.isAlias(at - 1));
      scope.clause = scope.expectsTable ? 'from' : 'joined-list';
    } else if (inFrom && word === 'USING' && this.text(at + 1) !== '(') {
      scope.clause = 'joined-list';
    } else if (inFrom && CLAUSES_AFTER_FROM.has(word) && this.endsFromClause(at, word)) {
      scope.clause = 'rest';
    }
  }

  private isAlias(at: number): boolean {
    return this.keyword(at - 1) === 'AS' && this.keyword(at - 2) !== 'AS';
  }

  /** `format(...)`, a table called `settings` and a column called `group` may stand in a join's condition. */
  private endsFromClause(at: number, word: string): boolean {
    const before = this.tokens[at - 1];
    const followsValue = before && (endsValue(before) || this.text(at - 2) === '.' || this.isAlias(at - 1));
    if (!followsValue || this.text(at + 1) === '.') return false;
    if (word === 'GROUP' || word === 'ORDER') return this.keyword(at + 1) === 'BY';
    return word !== 'FORMAT' || this.text(at + 1) !== '(';
  }

  /** Whether this WITH defines names, unlike that of `WITH FILL` or `WITH TOTALS`. */
  private startsQuery(at: number): boolean {
    if (this.scope.clause === 'start') return true;
    return (
      ['UNION', 'ALL', 'DISTINCT', 'EXCEPT', 'INTERSECT'].includes(this.keyword(at - 1)) &&
      !['FILL', 'TOTALS', 'ROLLUP', 'CUBE', 'TIES'].includes(this.keyword(at + 1))
    );
  }

  /** Not the FROM of `extract(x FROM y)`, `WITH FILL FROM` or `IS DISTINCT FROM`, nor a column called `from`. */
  private isFromClause(at: number): boolean {
    const { clause } = this.scope;
    if (clause !== 'select' && clause !== 'start' && clause !== 'with') return false;
    if (this.keyword(at - 1) === 'DISTINCT' && ['IS', 'NOT'].includes(this.keyword(at - 2))) return false;
    if (['FROM', 'AS'].includes(this.keyword(at + 1))) return false;
    if (this.keyword(at - 1) === 'SELECT' && !this.isAlias(at - 1)) return false;
    const before = this.tokens[at - 1];
    const followsValue = before && (endsValue(before) || before.text === '*' || this.isAlias(at - 1));
    if (!followsValue && AFTER_OPERAND.has(this.keyword(at + 1))) return false;
    return (
      isNameToken(this.tokens[at + 1]) || this.text(at + 1) === '(' || this.tokens[at + 1]?.kind === 'string'
    );
  }

  /** `name AS (`, `name(a, b) AS (` or `name AS MATERIALIZED (`. */
  private visitWithName(at: number, token: Token): void {
    if (this.text(at - 1) !== ',' && !['WITH', 'RECURSIVE'].includes(this.keyword(at - 1))) return;
    let next = at + 1;
    if (this.text(next) === '(') {
      do next++;
      while (isNameToken(this.tokens[next]) || this.text(next) === ',');
      next++;
    }
    if (this.keyword(next) !== 'AS') return;
    const bracket = this.keyword(next + 1) === 'MATERIALIZED' ? next + 2 : next + 1;
    if (this.text(bracket) !== '(') return;
    const name = unquote(token);
    this.withDefinitions.push({ name, start: token.start, end: token.end });
    if (!this.scope.withNames.has(name)) this.scope.withNames.set(name, this.scope.withStart);
    if (!this.scope.recursive) this.bodies.set(bracket, name);
  }

  private visitTable(at: number): number {
    const scope = this.scope;
    scope.expectsTable = false;
    scope.clause = 'from';
    const { last, ...name } = this.nameAt(at);
    if (this.text(last + 1) === '(') {
      this.tableFunctions.push(name);
      return last;
    }
    const alias = this.aliasAt(last + 1);
    const next = last + (alias === undefined ? 1 : this.keyword(last + 1) === 'AS' ? 3 : 2);
    const final = this.keyword(next) === 'FINAL' ? this.tokens[next] : undefined;
    const prewhere = readPrewhere(this.tokens, next);
    addTable(scope, name.name, alias);
    this.found.push({ scope, reference: { ...name, position: 'from', alias, final, prewhere } });
    return last;
  }

  private visitIn(at: number): void {
    const bracketed = this.text(at + 1) === '(';
    const first = bracketed ? at + 2 : at + 1;
    if (!isNameToken(this.tokens[first])) return;
    const { last, ...name } = this.nameAt(first);
    const following = this.text(last + 1);
    if (bracketed ? following !== ')' : ['(', '[', '.'].includes(following)) return;
    this.found.push({ scope: this.scope, reference: { ...name, position: 'in' } });
  }

  private nameAt(at: number): Span & { database?: string; name: string; last: number } {
    const last = this.text(at + 1) === '.' && isNameToken(this.tokens[at + 2]) ? at + 2 : at;
    const head = this.tokens[at];
    const tail = this.tokens[last];
    if (!head || !tail) throw new RangeError('A name starts past the last token');
    const database = last === at ? undefined : unquote(head);
    return { database, name: unquote(tail), start: head.start, end: tail.end, last };
  }

  private aliasAt(at: number): string | undefined {
    const explicit = this.keyword(at) === 'AS';
    const token = this.tokens[explicit ? at + 1 : at];
    return isNameToken(token) && (explicit || !NOT_ALIASES.has(this.keyword(at)))
      ? unquote(token)
      : undefined;
  }

  private qualifiersOf({ scope, reference }: ScopedReference): Span[] {
    const { name, alias } = reference;
    if (alias === undefined || alias === name || this.aliases.has(name)) return [];
    return scope.tableCounts.get(name) === 1 ? (scope.qualifiers.get(name) ?? []) : [];
  }

  private text(at: number): string {
    return this.tokens[at]?.text ?? '';
  }

  /** A bare word in upper case, unless a dot makes it part of a name. */
  private keyword(at: number): string {
    const token = this.tokens[at];
    return token?.kind === 'word' && this.text(at - 1) !== '.' ? token.text.toUpperCase() : '';
  }
}
