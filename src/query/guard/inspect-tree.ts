import { GatewayError } from '../../base/error.js';
import {
  DECLARING_TABLE_FUNCTIONS,
  IN_FUNCTIONS,
  isAllowedFunction,
  NODE_KINDS,
  TABLE_FUNCTIONS,
  takesFunction,
} from './allowed.js';
import type { SyntaxNode } from './syntax-tree.js';

/** What ClickHouse's parse of a query says that it may read. */
export interface Findings {
  /** Every name in table position. */
  readonly tables: string[];
  /** Every bare name after IN, which may be a table or a column. */
  readonly afterIn: string[];
  /** Every name that has an alias, through which IN could reach it. */
  readonly aliased: string[];
  selects: number;
}

const WORDS_FOR_KIND: ReadonlyMap<string, string> = new Map([
  ['Set', 'SETTINGS anywhere but at the end of the query'],
  ['ColumnsApplyTransformer', 'APPLY'],
]);

const COLUMN_EXPRESSION = /\b(alias|default|materialized|ephemeral|ttl|codec|statistics|settings)\b/i;

/** Refuses whatever is not on the lists. */
export function inspectTree(root: SyntaxNode): Findings {
  const findings: Findings = { tables: [], afterIn: [], aliased: [], selects: 0 };
  const pending: [SyntaxNode, SyntaxNode | undefined][] = [[root, undefined]];
  for (const [node, parent] of pending) {
    if (!NODE_KINDS.has(node.kind))
      throw notAllowed(WORDS_FOR_KIND.get(node.kind) ?? `This kind of SQL (${node.kind})`);
    if (node.kind === 'SelectQuery') findings.selects++;
    if (node.kind === 'TableIdentifier') findings.tables.push(node.name);
    if (node.kind === 'Identifier' && node.alias !== undefined) findings.aliased.push(node.name);
    if (node.kind === 'Function' && parent?.kind === 'TableExpression') inspectTableFunction(node);
    else if (node.kind === 'Function') inspectFunction(node, findings);
    for (const child of node.children) pending.push([child, node]);
  }
  return findings;
}

function inspectTableFunction({ name, children }: SyntaxNode): void {
  if (!TABLE_FUNCTIONS.has(name.toLowerCase())) throw notAllowed(`The table function "${name}"`);
  const first = children[0]?.children[0];
  if (first && DECLARING_TABLE_FUNCTIONS.has(name.toLowerCase()) && mayDeclareExpression(first))
    throw notAllowed(`A first argument of "${name}" other than a row or a plain list of names and types`);
}

/** A list of columns is SQL inside a string, and ClickHouse runs what it finds there: `'a String ALIAS file(...)'`. */
function mayDeclareExpression({ kind, name, alias }: SyntaxNode): boolean {
  if (kind === 'Function') return name !== 'tuple';
  if (kind !== 'Literal' || alias !== undefined) return true;
  if (name.startsWith('Tuple_')) return false;
  return COLUMN_EXPRESSION.test(name.replace(/\\+[0bfnrt]/g, ' '));
}

function inspectFunction({ name, alias, children }: SyntaxNode, findings: Findings): void {
  refuseUnlisted(name);
  // `WITH (a, b) -> 1 AS equals` would redefine a function for every subquery, those that hide rows too.
  if (name.toLowerCase() === 'lambda' && alias !== undefined) throw notAllowed('A lambda with a name');
  const [first, second, third] = children[0]?.children ?? [];
  if (second && first?.kind === 'Identifier' && takesFunction(name)) refuseUnlisted(first.name);
  if (!IN_FUNCTIONS.has(name.toLowerCase())) return;
  // A `COLUMNS(...)` that matches nothing vanishes, and would move a third argument into the table's place.
  if (third) throw notAllowed(`"${name}" with more than two arguments`);
  if (second?.kind === 'Identifier') findings.afterIn.push(second.name);
}

export function refuseUnlisted(name: string): void {
  if (!isAllowedFunction(name))
    throw new GatewayError(
      'sql_not_allowed',
      `The function "${name}" is unknown, or not allowed in a caller's SQL`,
    );
}

export function notAllowed(what: string): Error {
  return new GatewayError('sql_not_allowed', `${what} is not allowed in a caller's SQL`);
}
