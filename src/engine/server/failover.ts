import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { REPLICATED } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, Statement, Summary } from '../engine.js';
import { EngineError, interrupted } from '../engine-error.js';
import type { Replica } from './replica.js';

const HEALTH_CHECK_MS = 1000;

interface Call<Result> {
  /** Whether it does no harm if two servers both carry it out. */
  readonly mayRepeat: boolean;
  readonly signal?: AbortSignal;
  send(replica: Replica, signal: AbortSignal): Promise<Result>;
}

/** Replicas as one engine. It stays with one while that answers, so that reads see what was written. */
export class Failover implements Engine {
  readonly kind = 'server';
  readonly capabilities = REPLICATED;
  readonly database: string;
  private current: Replica;
  /** For each call in flight: the function that abandons it, and its replica. */
  private readonly pending = new Map<() => void, Replica>();
  private readonly timer = setInterval(() => this.checkHealth(), HEALTH_CHECK_MS).unref();
  private readonly pinging = new Set<Replica>();

  constructor(
    private readonly replicas: readonly [Replica, ...Replica[]],
    private readonly log: Logger | undefined,
  ) {
    this.current = replicas[0];
    this.database = this.current.database;
  }

  query(query: Query): Promise<QueryResult> {
    return this.call({
      mayRepeat: true,
      signal: query.signal,
      send: (replica, signal) => replica.query({ ...query, signal }),
    });
  }

  command(statement: Statement): Promise<Summary> {
    return this.call({
      mayRepeat: false,
      signal: statement.signal,
      send: (replica, signal) => replica.command({ ...statement, signal }),
    });
  }

  /** Replicas share their record of deduplication tokens. */
  insert(insert: Insert): Promise<void> {
    return this.call({
      mayRepeat: insert.repeatable ?? false,
      send: (replica, signal) => replica.insert(insert, signal),
    });
  }

  catchUp(filter: (table: string) => boolean): Promise<void> {
    return this.call({ mayRepeat: true, send: (replica) => replica.catchUp(filter) });
  }

  async ping(): Promise<boolean> {
    return (await firstToAnswer(this.replicas)) !== undefined;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await Promise.all(this.replicas.map((replica) => replica.close()));
  }

  private async call<Result>(call: Call<Result>): Promise<Result> {
    const first = this.current;
    const untried = new Set(this.replicas);
    let failure: EngineError | undefined;
    for (let replica: Replica | undefined = first; replica; replica = this.nextOf(untried)) {
      untried.delete(replica);
      if (replica !== this.current) replica.markBehind();
      try {
        const result = await this.attempt(replica, call);
        if (failure) this.switchReplica(first, replica, describeError(failure));
        return result;
      } catch (error) {
        if (!(error instanceof EngineError) || error.failure === 'failed') throw error;
        // A later server's "nothing was stored" must not hide that an earlier one may have the rows.
        const mayFailOver =
          error.failure === 'unavailable' || (error.failure === 'interrupted' && call.mayRepeat);
        if (!mayFailOver)
          throw error.failure === 'overloaded' && failure?.failure === 'interrupted' ? failure : error;
        if (failure?.failure !== 'interrupted') failure = error;
      }
    }
    throw failure;
  }

  private nextOf(untried: ReadonlySet<Replica>): Replica | undefined {
    return untried.has(this.current) ? this.current : [...untried][0];
  }

  private attempt<Result>(replica: Replica, { signal, send }: Call<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const stop = new AbortController();
      const cancel = (): void => stop.abort();
      const forget = (): void => {
        this.pending.delete(abandon);
        signal?.removeEventListener('abort', cancel);
      };
      const abandon = (): void => {
        forget();
        reject(interrupted(`${replica.origin} stopped answering`));
        cancel();
      };
      if (signal?.aborted) cancel();
      signal?.addEventListener('abort', cancel);
      this.pending.set(abandon, replica);
      send(replica, stop.signal).then(resolve, reject).finally(forget);
    });
  }

  private checkHealth(): void {
    if (this.replicas.length === 1) return;
    for (const replica of new Set([this.current, ...this.pending.values()])) {
      if (this.pinging.has(replica)) continue;
      this.pinging.add(replica);
      this.failOverIfDown(replica).finally(() => this.pinging.delete(replica));
    }
  }

  /** Fails over only when this server misses a ping and another answers one, never for a slow statement. */
  private async failOverIfDown(replica: Replica): Promise<void> {
    if (await replica.ping()) return;
    const other = await firstToAnswer(this.replicas.filter((each) => each !== replica));
    if (!other) return;
    this.switchReplica(replica, other, 'it does not answer');
    for (const [abandon, sentTo] of this.pending) if (sentTo === replica) abandon();
  }

  private switchReplica(from: Replica, to: Replica, reason: string): void {
    if (this.current !== from) return;
    this.current = to;
    to.markBehind();
    this.log?.warn({ from: from.origin, to: to.origin, reason }, 'Moved to another ClickHouse server');
  }
}

function firstToAnswer(replicas: readonly Replica[]): Promise<Replica | undefined> {
  const answers = replicas.map(async (replica) => ((await replica.ping()) ? replica : Promise.reject()));
  return Promise.any(answers).catch(() => undefined);
}
