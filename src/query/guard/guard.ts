import { isUtf8 } from 'node:buffer';
import { createHash, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { GatewayError } from '../../base/error.js';
import { remember } from '../../base/remember.js';
import { EngineError } from '../../engine/engine-error.js';
import type { Project } from '../../project/project.js';
import { resolveResource } from '../../project/resolve.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { readFragment } from '../../sql/fragment.js';
import { literal } from '../../sql/quote.js';
import { renameWithNames, replaceTables } from '../../sql/replace-tables.js';
import { findTableReferences, type TableReference } from '../../sql/table-references.js';
import { significantTokens } from '../../sql/tokenize.js';
import { namesIn } from '../../sql/unquote.js';
import type { Expansion } from '../plan/expand.js';
import { asFilterError, readFilter } from '../plan/row-filter.js';
import type { Caller, QueryRunner } from '../run/runner.js';
import { inspectTokens } from './inspect-tokens.js';
import { type Findings, inspectTree, notAllowed } from './inspect-tree.js';
import { NodeParses } from './node-parses.js';
import { OutsideTables } from './outside-tables.js';
import { MAX_FORMATTED_BYTES, refuseDeepNesting, refuseManyTables, tooLong } from './size.js';
import { ambiguousQuery, readSyntaxTree } from './syntax-tree.js';

/** One SELECT that reaches nothing but its `tables`, each of which must still be authorised and replaced. */
export interface GuardedSql {
  readonly sql: string;
  readonly tables: readonly TableReference[];
  /** Every name in it. */
  readonly names: ReadonlySet<string>;
  /** Names that IN takes for columns, unless ClickHouse has tables so called. */
  readonly ambiguousNames: readonly string[];
}

/** Otherwise the tree has a copy of a WITH in each branch of a UNION, and so more tables than the text. */
const AS_WRITTEN = { enable_global_with_statement: 0 };
const MAX_CACHED_CHARACTERS = 4 * 1024 * 1024;
/** A table outside the project can be altered with no deployment. */
const COLUMNS_TTL_MS = 10_000;

/**
 * Confines untrusted SQL, since read-only mode does not. Our tokens find the tables; then ClickHouse parses
 * the query with a secret marker in place of each, and must find those markers and no other table.
 */
export class SqlGuard {
  private readonly caches = new WeakMap<Project, LRUCache<string, GuardedSql>>();
  private readonly columns = new WeakMap<Project, LRUCache<string, readonly TypedColumn[]>>();
  readonly outsideTables: OutsideTables;
  private readonly nodeParses: NodeParses;

  constructor(
    private readonly runner: QueryRunner,
    private readonly database: string,
  ) {
    this.outsideTables = new OutsideTables(runner);
    this.nodeParses = new NodeParses(runner);
  }

  async select(sql: string, project: Project, caller: Caller): Promise<GuardedSql> {
    const cache = remember(this.caches, project, newCache);
    const key = digestOf(sql);
    let guarded = cache.get(key);
    if (!guarded) {
      guarded = await this.inspect(sql, project, caller);
      cache.set(key, guarded);
    }
    if (guarded.ambiguousNames.length > 0) await this.refuseTables(guarded.ambiguousNames, caller);
    return guarded;
  }

  /** A token's filter obeys the same rules, but may read any table of the project's database. Returns those. */
  async filter(filter: string, project: Project, caller: Caller): Promise<readonly TableReference[]> {
    try {
      const { tables } = await this.select(`SELECT 1 WHERE (${readFilter(filter).sql})`, project, caller);
      const outside = tables.find(
        ({ database = this.database, name }) => database !== this.database || !/^\w+$/.test(name),
      );
      if (outside) throw notAllowed("A table outside the project's database");
      return tables;
    } catch (error) {
      throw asFilterError(error);
    }
  }

  /** What a plan needs before it may run: its filters are untrusted SQL, and its tenant's tables may not be as it assumes. */
  async expansion(
    { filters, assumed, scanned, secrets }: Expansion,
    project: Project,
    caller: Caller,
  ): Promise<void> {
    for (const filter of filters) await this.filter(filter, project, caller);
    for (const node of scanned) await this.nodeParses.confirm(node, secrets, caller);
    await this.outsideTables.check(assumed, caller);
  }

  /** The columns of a SELECT that is part of `expansion`. Its filters are checked first, since this may run them. */
  async describe(
    sql: string,
    expansion: Expansion,
    project: Project,
    caller: Caller,
  ): Promise<readonly TypedColumn[]> {
    const [cache, key] = [remember(this.columns, project, newColumnCache), digestOf(sql)];
    const known = cache.get(key);
    if (known) return known;
    await this.expansion(expansion, project, caller);
    const columns = await this.runner.describe(sql, caller, expansion.secrets);
    cache.set(key, columns);
    return columns;
  }

  private async inspect(text: string, project: Project, caller: Caller): Promise<GuardedSql> {
    const secret = `_${randomBytes(8).toString('hex')}`;
    const formatted = await this.format(text, caller);
    refuseDeepNesting(significantTokens(formatted));
    refuseWidenedWith(text, formatted);
    const { sql, tokens } = readFragment(hideWithNames(formatted, secret));
    if (tokens.some((token) => token.text === '{')) throw notAllowed('A query parameter in braces');
    const named = findTableReferences(tokens).tables;
    const isTable = (each: TableReference): boolean =>
      each.position === 'from' || this.isTableAfterIn(each, project);
    const tables = named.filter(isTable);
    refuseManyTables(tables.length);
    const markers: string[] = [];
    const marked = replaceTables(sql, tables, () => {
      markers.push(`table${secret}_${markers.length}`);
      return { kind: 'table', sql: markers.at(-1) ?? '' };
    });
    const dump = await this.lookUp(`EXPLAIN AST SELECT * FROM (${marked})`, 'TabSeparated', caller);
    const findings = inspectTree(readSyntaxTree(dump));
    // The wrapper is one SELECT more than the text has.
    if (inspectTokens(tokens) + 1 !== findings.selects) throw ambiguousQuery();
    confirmTables(findings, markers, secret);
    const unmarked = [...findings.afterIn, ...named.filter((each) => !isTable(each)).map(fullName)];
    const columns = unmarked.filter((name) => !name.includes(secret));
    return {
      sql,
      tables,
      names: namesIn(tokens),
      ambiguousNames: columns.length > 0 ? [...new Set([...columns, ...findings.aliased])] : [],
    };
  }

  private isTableAfterIn({ database, name }: TableReference, project: Project): boolean {
    if (database !== undefined) return database === this.database || database === 'system';
    return name === '_' || resolveResource(project, name) !== undefined;
  }

  /** The query as ClickHouse formats it: one statement, no comments, and one way to write each name. */
  private async format(text: string, caller: Caller): Promise<string> {
    const sql = `SELECT hex(left(formatQuerySingleLine(${literal(text)}), ${MAX_FORMATTED_BYTES})), getSetting('allow_experimental_analyzer') = 1`;
    const [hex, hasAnalyser]: [string, number] = JSON.parse(
      await this.lookUp(sql, 'JSONCompactEachRow', caller),
    );
    // The old analyser copies a query's WITH aliases into every subquery, where they replace columns.
    if (!hasAnalyser)
      throw new GatewayError(
        'not_supported',
        "A caller's SQL needs ClickHouse's analyser: set enable_analyzer=1 for the gateway's user",
      );
    const bytes = Buffer.from(hex, 'hex');
    if (bytes.length >= MAX_FORMATTED_BYTES) throw tooLong();
    const formatted = asSqlText(bytes);
    if (!/^\(*(SELECT|WITH) /.test(formatted))
      throw new GatewayError('sql_not_allowed', 'Only one SELECT is allowed');
    return formatted;
  }

  private async refuseTables(names: readonly string[], caller: Caller): Promise<void> {
    const list = (texts: readonly string[]): string => texts.map(literal).join(', ');
    const sql = `SELECT name FROM system.tables WHERE database IN (currentDatabase(), ${literal(this.database)}) AND name IN (${list(names)})
      UNION ALL SELECT name FROM system.databases WHERE name IN (${list(names.map((name) => /^(.*?)\./.exec(name)?.[1] ?? ''))})`;
    const isPlain = names.every((name) => /^[\p{L}\p{N}_. ]+$/u.test(name));
    if (!isPlain || (await this.lookUp(sql, 'TabSeparated', caller)) !== '') throw ambiguousQuery();
  }

  /** These queries hold only the caller's own text, so the caller may see ClickHouse's syntax error. */
  private async lookUp(sql: string, format: string, caller: Caller): Promise<string> {
    try {
      return await this.runner.lookUp(sql, format, caller, { settings: AS_WRITTEN });
    } catch (error) {
      if (!(error instanceof EngineError) || error.exception?.name !== 'SYNTAX_ERROR') throw error;
      if (sql.startsWith('EXPLAIN'))
        throw new GatewayError(
          'sql_not_allowed',
          'Only one SELECT is allowed, with FORMAT at its end and no INTO OUTFILE',
        );
      const fault = /Syntax error.*?(?=\. Expected|: In scope|: while |$)/s.exec(error.exception.text);
      throw new GatewayError('invalid_sql', fault?.[0] ?? error.message);
    }
  }
}

/** As a key, `sql` would keep alive the whole request that it was sliced from. */
function digestOf(sql: string): string {
  return createHash('sha256').update(sql, 'utf16le').digest('base64');
}

function newColumnCache(): LRUCache<string, readonly TypedColumn[]> {
  return new LRUCache({
    ttl: COLUMNS_TTL_MS,
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: (columns) =>
      columns.reduce((sum, { name, type }) => sum + name.length + type.length + 50, 100),
  });
}

function newCache(): LRUCache<string, GuardedSql> {
  return new LRUCache({
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: ({ sql, tables, names }) => sql.length + 100 * (2 + tables.length + names.size),
  });
}

/** The formatter writes the literal `'\xff'` as that byte, which is not UTF-8. Such bytes stand only in quotes. */
function asSqlText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/** Renames `WITH` names, so that one which ClickHouse scopes differently cannot resolve to a real table. */
function hideWithNames(sql: string, secret: string): string {
  const numbers = new Map<string, number>();
  return renameWithNames(sql, (name) => `with${secret}_${remember(numbers, name, () => numbers.size)}`);
}

/** The formatter drops the brackets of `(WITH ...) UNION ...`, after which the later branches would see its names. */
function refuseWidenedWith(text: string, formatted: string): void {
  const countUses = (sql: string): number => findTableReferences(sql).withReferences.length;
  if (countUses(formatted) > countUses(text)) throw ambiguousQuery();
}

/** Each marker is a table exactly once, and every table is a marker or a renamed `WITH` name. */
function confirmTables({ tables, afterIn }: Findings, markers: readonly string[], secret: string): void {
  const seen = [...tables, ...afterIn].filter((name) => name.startsWith(`table${secret}_`));
  const ours = new RegExp(`^(table|with)${secret}_\\d+$`);
  if (!tables.every((name) => ours.test(name)) || seen.sort().join() !== [...markers].sort().join())
    throw ambiguousQuery();
}

function fullName({ database, name }: TableReference): string {
  return database === undefined ? name : `${database}.${name}`;
}
