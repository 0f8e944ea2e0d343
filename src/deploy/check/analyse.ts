import { unlessRefused } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError, hasFailure } from '../../engine/engine-error.js';
import { stateDatabase } from '../../engine/state.js';
import { errorAt, warningAt } from '../../project/problem.js';
import type { Pipe, PipeNode, Problem } from '../../project/project.js';
import { locateWord, resolveFromNode } from '../../project/resolve.js';
import { type Expansion, expandNode } from '../../query/plan/expand.js';
import type { TableName } from '../../sql/quote.js';
import { literal } from '../../sql/quote.js';
import { isTemplate } from '../../template/template.js';
import { refusalReason } from '../problems.js';
import type { ViewContext } from '../schema/view-definition.js';
import { findNodeReads } from './node-reads.js';

/** These generate their rows. Any other may open a file or a connection as soon as it is analysed. */
const LOCAL_TABLE_FUNCTIONS = /^(?:(?:numbers|zeros)(?:_mt)?|values|null|generate_?(?:random|series))$/i;

/** Faults that no value of a parameter causes. */
const STRUCTURAL = new Set([
  'SYNTAX_ERROR',
  'UNKNOWN_IDENTIFIER',
  'UNKNOWN_FUNCTION',
  'UNKNOWN_TYPE',
  'AMBIGUOUS_IDENTIFIER',
  'NOT_AN_AGGREGATE',
  'ILLEGAL_AGGREGATION',
  'ILLEGAL_FINAL',
  'NUMBER_OF_ARGUMENTS_DOESNT_MATCH',
  'MULTIPLE_EXPRESSIONS_FOR_ALIAS',
  'UNION_ALL_RESULT_STRUCTURES_MISMATCH',
]);
const LIMITS = { timeoutSeconds: 20, resultBytes: 16 * 2 ** 20, memoryBytes: 2 ** 30 };

interface Failure {
  readonly reason: string;
  /** ClickHouse's name for it. */
  readonly code: string;
}

export function staysLocal(tableFunctions: readonly string[]): boolean {
  return tableFunctions.every((name) => LOCAL_TABLE_FUNCTIONS.test(name));
}

/** Has ClickHouse analyse pipes over empty tables, and reports each fault at the node that causes it. */
export class Analysis {
  private readonly failures = new Map<PipeNode, Failure | undefined>();

  /** A node that reads anything but `tables` is only parsed. */
  constructor(
    private readonly engine: Engine,
    private readonly context: ViewContext,
    private readonly tables: ReadonlySet<string>,
  ) {}

  /** A node that the output does not read with placeholders may never run, so its faults only warn. */
  async checkPipe(pipe: Pipe): Promise<Problem[]> {
    const read = new Set(
      pipe.nodes.flatMap((node) => this.sourcesOf(pipe, node).map((source) => source.node)),
    );
    const problems = await this.findFaults(pipe, pipe.output);
    for (const node of pipe.nodes.filter((each) => each !== pipe.output && !read.has(each))) {
      const found = await this.findFaults(pipe, node);
      const isNew = ({ message }: Problem): boolean => !problems.some((each) => each.message === message);
      problems.push(...found.filter(isNew).map((problem) => warningAt(problem, problem.message)));
    }
    return problems;
  }

  private async findFaults(pipe: Pipe, node: PipeNode): Promise<Problem[]> {
    if (!this.failures.has(node)) this.failures.set(node, await this.analyse(pipe, node));
    const failure = this.failures.get(node);
    if (!failure) return [];
    for (const source of this.sourcesOf(pipe, node)) {
      const upstream = await this.findFaults(source.pipe, source.node);
      if (upstream.length > 0) return upstream;
    }
    const culprit = /[`'(]([\w.]+)[`')]/.exec(failure.reason)?.[1]?.split('.').at(-1);
    const location = culprit ? locateWord(node, culprit) : node.location;
    return this.mayPassWithRequest(pipe, node, failure)
      ? [warningAt(location, `node "${node.name}" cannot be checked without real values: ${failure.reason}`)]
      : [errorAt(location, `node "${node.name}": ${failure.reason}`)];
  }

  private async analyse(pipe: Pipe, node: PipeNode): Promise<Failure | undefined> {
    // A template that failed to load has been reported, and its text is not SQL.
    if (isTemplate(node.sql) && !node.template) return undefined;
    // What cannot be expanded has been reported with the references.
    const expansion = this.expand(pipe, node, true);
    if (!expansion) return undefined;
    const { sql, secrets } = expansion;
    const statement = this.canAnalyse(expansion)
      ? `DESCRIBE (\n${sql}\n)`
      : `SELECT empty(formatQuery(${literal(sql)}))`;
    try {
      const { body } = await this.engine.query({ sql: statement, secrets, format: 'TSV', limits: LIMITS });
      if (!Buffer.isBuffer(body)) body.discard();
      return undefined;
    } catch (error) {
      if (hasFailure(error, 'timeout')) return undefined;
      const code = error instanceof EngineError ? error.exception?.name : undefined;
      const { database } = this.context;
      const reason = refusalReason(error)
        .replaceAll(`${database}.`, '')
        .replaceAll(stateDatabase({ database }), 'tinybird');
      return { reason, code: code ?? '' };
    }
  }

  private canAnalyse({ tableFunctions, datasources, outsideTables }: Expansion): boolean {
    const isAtHand = ({ database, table }: TableName): boolean =>
      database === this.context.database
        ? this.tables.has(table)
        : database === stateDatabase(this.context) || /^system\.(?:one|numbers)/.test(`${database}.${table}`);
    const hasTables = datasources.every((name) => this.tables.has(name)) && outsideTables.every(isAtHand);
    return hasTables && staysLocal(tableFunctions);
  }

  private mayPassWithRequest(pipe: Pipe, node: PipeNode, { reason, code }: Failure): boolean {
    if (/__no_value|\bplaceholder\b|^Dictionary /.test(reason)) return true;
    if (code === 'INCORRECT_RESULT_OF_SCALAR_SUBQUERY') return true;
    const real = this.expand(pipe, node, false);
    if (real?.sql === this.expand(pipe, node, true)?.sql) return false;
    // Placeholders go on past `error()`, into SQL that no request reaches.
    return !STRUCTURAL.has(code) || (!real && /error\s*\(/.test(node.sql));
  }

  private expand(pipe: Pipe, node: PipeNode, placeholders: boolean): Expansion | undefined {
    const context = { ...this.context, parameters: new Map(), placeholders };
    return unlessRefused(() => expandNode(pipe, node, context));
  }

  private sourcesOf(pipe: Pipe, node: PipeNode): { pipe: Pipe; node: PipeNode }[] {
    return findNodeReads(node, this.context.secrets)
      .reads.filter(({ isCertain, database }) => isCertain && database === undefined)
      .map(({ name }) => resolveFromNode(this.context.project, pipe, node, name))
      .filter((source) => source?.kind === 'node');
  }
}
