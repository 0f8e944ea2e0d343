import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { GatewayError } from '../../base/error.js';
import { identifier } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import type { Token } from '../../sql/tokenize.js';
import type { ScannedNode } from '../plan/expand.js';
import type { Caller, QueryRunner } from '../run/runner.js';

/** It takes the place of each table that we found. */
const MARKER = 'found table';
const TABLE = /^ *TableIdentifier (.*?)(?: \(alias .*\))?(?: \(children \d+\))?$/gm;
const TABLE_FUNCTION = /^ *TableExpression .*\n *Function (\S+)/gm;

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
    const found = [...references.tables, ...references.withReferences].filter(
      ({ position }) => position === 'from',
    );
    const marked = replaceTables(fragment.sql, found, () => ({ kind: 'table', sql: identifier(MARKER) }));
    const dump = await this.runner.lookUp(`EXPLAIN AST SELECT * FROM (\n${marked}\n)`, 'TSVRaw', caller, {
      secrets,
    });
    if (!isWithin(dump, TABLE, [MARKER]) || !isWithin(dump, TABLE_FUNCTION, references.tableFunctions))
      throw new GatewayError(
        'filter_not_applicable',
        "The pipe reads a table where the token's filter or tenant cannot follow. Put backticks round its names that are also keywords.",
      );
    this.confirmed.set(key, true);
  }
}

/** Whether each name that `pattern` finds is among `known`. */
function isWithin(dump: string, pattern: RegExp, known: readonly string[]): boolean {
  const names = new Set(known.map((name) => name.toLowerCase()));
  return [...dump.matchAll(pattern)].every(([, name = '']) => names.has(name.toLowerCase()));
}

/** The same for all the values of a template's parameters. */
function shapeOf(tokens: readonly Token[]): string {
  let shape = '';
  for (const { kind, text } of tokens)
    shape += kind === 'string' || kind === 'number' ? `${kind}\0` : `${text} `;
  return hash('sha256', shape, 'base64');
}
