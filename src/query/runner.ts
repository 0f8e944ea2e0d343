import type { Engine, QueryLimits, QueryResult } from '../engine/engine.js';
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

/** Runs plans on the engine, within the limits. */
export class QueryRunner {
  private readonly queue: QueryQueue;

  constructor(
    private readonly engine: Engine,
    private readonly options: RunnerOptions,
  ) {
    this.queue = new QueryQueue(options.queue);
  }

  run({ pipe, expansion, output }: Plan, caller: Caller): Promise<QueryResult> {
    const { sql, secrets, maxThreads } = expansion;
    return this.queue.run(caller.tokenName, caller.signal, () =>
      this.engine.query({
        sql,
        secrets,
        format: output.format,
        settings:
          maxThreads === undefined ? output.settings : { ...output.settings, max_threads: maxThreads },
        limits: this.options.limits,
        id: caller.requestId,
        logComment: JSON.stringify({ pipe: pipe.name }),
        signal: caller.signal,
      }),
    );
  }
}
