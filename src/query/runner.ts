import { availableParallelism } from 'node:os';
import type { Engine, Query, QueryLimits, QueryResult } from '../engine/engine.js';
import { EngineError } from '../engine/engine-error.js';
import { bodyBytes } from '../engine/result-body.js';
import type { Plan } from './plan.js';
import { QueryQueue, type QueueLimits } from './queue.js';

export interface RunnerOptions {
  readonly limits: QueryLimits;
  readonly queue: QueueLimits;
}

export interface Caller {
  readonly requestId: string;
  readonly tokenName: string;
  /** Aborted when the caller hangs up. */
  readonly signal: AbortSignal;
}

/** A caller's `max_threads` is meant to lower the number. We cannot know a server's cores, so ours stand in. */
const MOST_CALLER_THREADS = Math.max(4, availableParallelism());

/** Runs plans on the engine, within the limits. */
export class QueryRunner {
  private readonly queue: QueryQueue;

  constructor(
    private readonly engine: Engine,
    private readonly options: RunnerOptions,
  ) {
    this.queue = new QueryQueue(options.queue);
  }

  async run(plan: Plan, caller: Caller): Promise<QueryResult> {
    try {
      return await this.queue.run(caller.tokenName, caller.signal, () =>
        this.engine.query(this.queryOf(plan, caller)),
      );
    } catch (error) {
      throw plan.callerSql !== undefined && error instanceof EngineError
        ? withCulprit(error, plan.callerSql)
        : error;
    }
  }

  /** A small question on a caller's behalf, which waits its turn like the caller's queries. */
  async lookUp(sql: string, format: string, { tokenName, signal }: Caller): Promise<string> {
    const query = { sql, format, signal, limits: this.options.limits };
    const { body } = await this.queue.run(tokenName, signal, () => this.engine.query(query));
    return (await bodyBytes(body)).toString();
  }

  private queryOf({ pipe, expansion, output, lowered }: Plan, caller: Caller): Query {
    const { limits } = this.options;
    const threads = lowered?.max_threads
      ? Math.min(lowered.max_threads, expansion.maxThreads ?? MOST_CALLER_THREADS)
      : expansion.maxThreads;
    return {
      sql: expansion.sql,
      secrets: expansion.secrets,
      format: output.format,
      settings: threads === undefined ? output.settings : { ...output.settings, max_threads: threads },
      limits: {
        resultBytes: limits.resultBytes,
        timeoutSeconds: Math.min(
          limits.timeoutSeconds,
          Math.max(0.01, lowered?.max_execution_time ?? limits.timeoutSeconds),
        ),
        memoryBytes: Math.min(limits.memoryBytes, lowered?.max_memory_usage ?? limits.memoryBytes),
      },
      id: caller.requestId,
      logComment: JSON.stringify({ pipe: pipe?.name ?? 'query_api' }),
      signal: caller.signal,
    };
  }
}

/** Says which column or table is at fault, when the caller wrote its name. */
function withCulprit(error: EngineError, callerSql: string): EngineError {
  const { exception } = error;
  if (!exception || !['UNKNOWN_IDENTIFIER', 'NOT_AN_AGGREGATE', 'UNKNOWN_TABLE'].includes(exception.name))
    return error;
  const name = /[`'](?:[\w.]*\.)?(\w+)[`']/.exec(exception.text)?.[1];
  if (name === undefined || !callerSql.split(/\W+/).includes(name)) return error;
  return new EngineError(error.failure, `${error.message}: "${name}"`, exception);
}
