import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { GatewayError } from '../../base/error.js';
import { findIndirectReads, IN_FUNCTION } from '../../sql/indirect-reads.js';
import { identifier } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import type { Token } from '../../sql/tokenize.js';
import type { ScannedNode } from '../plan/expand.js';
import type { Caller, QueryRunner } from '../run/runner.js';
import { readSyntaxTree, type SyntaxNode } from './syntax-tree.js';

/** It takes the place of each table that we found. */
const MARKER = 'found table';
/** A lambda with such a name would take the place of the function in a tenant's condition. */
const CONDITION_FUNCTIONS = /^(?:equals|and|toString)$/i;

/**
 * A filter holds only for the tables that we find in a node's SQL. So ClickHouse parses each shape of it once, and
 * must find no table that we did not.
 */
export class NodeParses {
  private readonly confirmed = new LRUCache<string, true>({ max: 50_000 });

  constructor(private readonly runner: QueryRunner) {}

  async confirm(
    { fragment, references }: ScannedNode,
    secrets: Record<string, string>,
    caller: Caller,
  ): Promise<void> {
    const key = shapeOf(fragment.tokens);
    if (this.confirmed.get(key)) return;
    const found = [...references.tables, ...references.withReferences];
    const marked = replaceTables(fragment.sql, found, () => ({ kind: 'table', sql: identifier(MARKER) }));
    const sql = `EXPLAIN AST SELECT * FROM (\n${marked}\n)`;
    const nodes = [readSyntaxTree(await this.runner.lookUp(sql, 'TabSeparated', caller, { secrets }))];
    for (const { children } of nodes) for (const child of children) nodes.push(child);
    const { names } = findIndirectReads(fragment.tokens, references);
    if (nodes.some((node) => readsUnknown(node, references.tableFunctions, names)))
      throw new GatewayError(
        'filter_not_applicable',
        "The pipe reads a table where the token's filter or tenant cannot follow. Put backticks round its names that are also keywords.",
      );
    refuseRedefinition(nodes);
    this.confirmed.set(key, true);
  }
}

/** `afterIn` has the names beside the markers that the planner has weighed as tables. */
function readsUnknown(
  { kind, name, children: [first] }: SyntaxNode,
  tableFunctions: readonly string[],
  afterIn: readonly string[],
): boolean {
  if (kind === 'TableIdentifier') return name !== MARKER;
  if (kind === 'TableExpression' && first?.kind === 'Function')
    return !tableFunctions.some((known) => known.toLowerCase() === first.name.toLowerCase());
  const set = kind === 'Function' && IN_FUNCTION.test(name) ? first?.children[1] : undefined;
  // A name of three parts is no table's.
  return (
    set?.kind === 'Identifier' && ![MARKER, ...afterIn].includes(set.name) && set.name.split('.').length < 3
  );
}

function refuseRedefinition(nodes: readonly SyntaxNode[]): void {
  const isLambda = ({ kind, name }: SyntaxNode): boolean => kind === 'Function' && /^lambda$/i.test(name);
  if (!nodes.some((node) => isLambda(node) && node.alias !== undefined)) return;
  const alias = nodes.find((node) => CONDITION_FUNCTIONS.test(node.alias ?? ''))?.alias;
  if (alias !== undefined)
    throw new GatewayError(
      'filter_not_applicable',
      `With a filter or a tenant, a pipe cannot name a lambda "${alias}"`,
    );
}

/** The same for all the values of a template's parameters. */
function shapeOf(tokens: readonly Token[]): string {
  let shape = '';
  for (const { kind, text } of tokens)
    shape += kind === 'string' || kind === 'number' ? `${kind}\0` : `${text} `;
  return hash('sha256', shape, 'base64');
}
