import { availableParallelism } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { remember } from '../../base/remember.js';
import type { Engine, Query, QueryLimits, QueryResult } from '../../engine/engine.js';
import { CutOffError, EngineError } from '../../engine/engine-error.js';
import { bodyBytes } from '../../engine/result-body.js';
import { describeSql, type TypedColumn } from '../../sql/column-type.js';
import type { Peers } from '../../state/peers.js';
import type { Expansion } from '../plan/expand.js';
import type { Plan } from '../plan/query-plan.js';
import { type Answer, toAnswer } from './answer.js';
import { Bans } from './bans.js';
import { PendingResults } from './pending-results.js';
import { QueryQueue, type QueueLimits } from './queue.js';
import { ResultCache } from './result-cache.js';
import { rewriteResult } from './rewrite-result.js';
import { SingleFlight } from './single-flight.js';
import { type Reads, readsOf, WriteClock } from './write-clock.js';

export interface RunnerOptions {
  readonly limits: QueryLimits;
  readonly queue: QueueLimits;
  readonly cache: { readonly bytes: number; readonly defaultSeconds: number };
  readonly pendingResultBytes?: number;
  readonly peers: Peers;
}

export interface Caller {
  readonly requestId: string;
  /** Whose share the work counts against: the token's name, or its tenant after a NUL. */
  readonly share: string;
  /** Aborted when the caller hangs up. */
  readonly signal: AbortSignal;
}

/** A caller's `max_threads` is meant to lower the number. We cannot know a server's cores, so we use ours. */
const MAX_CALLER_THREADS = Math.max(4, availableParallelism());

const MAX_ATTEMPTS = 3;

/** A plan's cache key and what it reads, computed once for a plan that is reused. */
interface Identity {
  readonly key: string;
  readonly reads: Reads;
}

/** Runs plans on the engine, within the limits. Results are cached, and identical queries share one run. */
export class QueryRunner {
  private readonly queue: QueryQueue;
  private readonly bans = new Bans();
  private readonly clock = new WriteClock();
  private readonly cache: ResultCache;
  private readonly singleFlight: SingleFlight;
  private readonly pending: PendingResults;
  private readonly identities = new WeakMap<Plan, Identity>();

  constructor(
    private readonly engine: Engine,
    private readonly options: RunnerOptions,
  ) {
    this.queue = new QueryQueue(options.queue);
    this.pending = new PendingResults(options.pendingResultBytes ?? Number.POSITIVE_INFINITY);
    this.cache = new ResultCache(this.clock, options.cache.bytes);
    this.singleFlight = new SingleFlight(this.clock, options.peers === 'coordinated');
  }

  /** How long a plan's result may be reused. The default is for endpoints, not for a caller's SQL. */
  cacheSeconds({ pipe, expansion, callerSql }: Plan): number {
    if (pipe?.role.type !== 'endpoint') return expansion.cacheSeconds ?? 0;
    const fallback = callerSql === undefined ? this.options.cache.defaultSeconds : 0;
    return expansion.cacheSeconds ?? pipe.role.cacheSeconds ?? fallback;
  }

  cached(plan: Plan): Answer | undefined {
    const seconds = this.cacheSeconds(plan);
    if (seconds === 0) return undefined;
    const { key, reads } = remember(this.identities, plan, () => identify(plan));
    return this.cache.get(key, reads, seconds);
  }

  async run(plan: Plan, caller: Caller): Promise<Answer> {
    const { key, reads } = this.identities.get(plan) ?? identify(plan);
    try {
      return await this.singleFlight.share(key, reads, caller.signal, (signal, starting) =>
        this.execute(plan, key, { ...caller, signal }, starting),
      );
    } catch (error) {
      throw plan.callerSql !== undefined && error instanceof EngineError
        ? forCallerSql(error, plan.callerSql, plan.expansion)
        : error;
    }
  }

  /** From now on, no earlier result that read these is served. Call it before the writer is answered. */
  wrote(datasources: Reads): void {
    this.clock.wrote(datasources);
  }

  status(): Record<'running' | 'waiting' | 'cacheBytes' | 'cacheEntries', number> {
    const { running, waiting } = this.queue;
    return { running, waiting, cacheBytes: this.cache.bytes, cacheEntries: this.cache.size };
  }

  private async execute(plan: Plan, key: string, caller: Caller, starting: () => void): Promise<Answer> {
    let [since, started] = [0, 0];
    const result = await this.send(this.queryOf(plan, caller), caller, plan, () => {
      starting();
      [since, started] = [this.clock.now, performance.now()];
    });
    const admitted = this.pending.admit(caller.share, result);
    const body = rewriteResult(admitted.body, plan.output);
    const answer = toAnswer({ ...admitted, body }, plan.output.format);
    if (this.cacheSeconds(plan) > 0) this.cache.set(key, { answer, since, started });
    return answer;
  }

  /** Waits for its turn, and runs it again if another query's restart of the engine cuts it off. */
  private send(
    query: Query,
    { share, signal }: Caller,
    plan?: Plan,
    starting?: () => void,
  ): Promise<QueryResult> {
    const suspect = { caller: share, sql: query.sql, plan };
    this.bans.refuse(suspect);
    return this.queue.run(share, signal, async (keepUntil) => {
      const onStopping: Query['onStopping'] = (ended) =>
        keepUntil(ended.then((how) => how === 'restarted' && this.bans.add(suspect)));
      starting?.();
      for (let attempt = 1; ; attempt++) {
        this.bans.refuse(suspect);
        try {
          return await this.engine.query({ ...query, onStopping });
        } catch (error) {
          if (!(error instanceof CutOffError) || attempt === MAX_ATTEMPTS) throw error;
          // The ban of the query that forced the restart comes first.
          await nextTurn();
        }
      }
    });
  }

  /** Runs a small internal query for a caller. It is queued like the caller's own queries. */
  async lookUp(
    sql: string,
    format: string,
    caller: Caller,
    options?: Pick<Query, 'secrets' | 'settings'>,
  ): Promise<string> {
    const query = { ...options, sql, format, signal: caller.signal, limits: this.options.limits };
    const { body } = await this.send(query, caller);
    return (await bodyBytes(body)).toString();
  }

  /** The columns of a SELECT, looked up for a caller. */
  async describe(sql: string, caller: Caller, secrets: Query['secrets']): Promise<TypedColumn[]> {
    const rows: TypedColumn[] = JSON.parse(
      await this.lookUp(describeSql(sql), 'JSON', caller, { secrets }),
    ).data;
    return rows.map(({ name, type }) => ({ name, type }));
  }

  private queryOf({ pipe, expansion, output, lowered }: Plan, caller: Caller): Query {
    const { limits } = this.options;
    const threads = lowered?.max_threads
      ? Math.min(lowered.max_threads, expansion.maxThreads ?? MAX_CALLER_THREADS)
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
          Math.max(0.01, lowered?.max_execution_time ?? Infinity),
        ),
        memoryBytes: Math.min(limits.memoryBytes, lowered?.max_memory_usage ?? limits.memoryBytes),
      },
      id: caller.requestId,
      logComment: JSON.stringify({ pipe: pipe?.name ?? 'query_api', workspace: this.engine.database }),
      signal: caller.signal,
    };
  }
}

/** The key omits secrets: their values are the same for all callers, and their names are in the SQL. */
function identify({ expansion, output, lowered }: Plan): Identity {
  const how = JSON.stringify([output, lowered, expansion.maxThreads]);
  return { key: how + expansion.sql, reads: readsOf(expansion) };
}

/**
 * Says which column or table is at fault, when the caller wrote its name. Beside a secret even an admin is not shown
 * ClickHouse's words, whose redaction would tell how much of a guess in the SQL was right.
 */
function forCallerSql(error: EngineError, callerSql: string, { secrets }: Expansion): EngineError {
  const { failure, exception, code, options } = error;
  const name = exception?.subject;
  const message =
    name !== undefined && callerSql.split(/\W+/).includes(name)
      ? `${error.message}: "${name}"`
      : error.message;
  return new EngineError(
    failure,
    message,
    exception,
    Object.keys(secrets).length > 0 ? message : options.adminMessage,
    code,
  );
}
