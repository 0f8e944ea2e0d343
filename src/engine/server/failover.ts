import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { REPLICATED } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, Statement, Summary } from '../engine.js';
import { EngineError } from '../engine-error.js';
import { interrupted } from '../failures.js';
import type { Replica } from './replica.js';

const WATCH_MS = 1000;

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
  /** How to give up each call that is under way, and where it went. */
  private readonly pending = new Map<() => void, Replica>();
  private readonly timer = setInterval(() => this.watch(), WATCH_MS).unref();
  private readonly watched = new Set<Replica>();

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

  catchUp(matters: (table: string) => boolean): Promise<void> {
    return this.call({ mayRepeat: true, send: (replica) => replica.catchUp(matters) });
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
      if (replica !== this.current) replica.mayBeBehind();
      try {
        const result = await this.attempt(replica, call);
        if (failure) this.move(first, replica, describeError(failure));
        return result;
      } catch (error) {
        if (!(error instanceof EngineError) || error.failure === 'failed') throw error;
        // A later server's "nothing was stored" must not hide that an earlier one may have the rows.
        const mayMove =
          error.failure === 'unavailable' || (error.failure === 'interrupted' && call.mayRepeat);
        if (!mayMove)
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
        this.pending.delete(giveUp);
        signal?.removeEventListener('abort', cancel);
      };
      const giveUp = (): void => {
        forget();
        reject(interrupted(`${replica.origin} stopped answering`));
        cancel();
      };
      if (signal?.aborted) cancel();
      signal?.addEventListener('abort', cancel);
      this.pending.set(giveUp, replica);
      send(replica, stop.signal).then(resolve, reject).finally(forget);
    });
  }

  private watch(): void {
    if (this.replicas.length === 1) return;
    for (const replica of new Set([this.current, ...this.pending.values()])) {
      if (this.watched.has(replica)) continue;
      this.watched.add(replica);
      this.leaveIfSilent(replica).finally(() => this.watched.delete(replica));
    }
  }

  /** A slow statement is no reason to leave: only a server that cannot answer a ping, while another can. */
  private async leaveIfSilent(replica: Replica): Promise<void> {
    if (await replica.ping()) return;
    const other = await firstToAnswer(this.replicas.filter((each) => each !== replica));
    if (!other) return;
    this.move(replica, other, 'it does not answer');
    for (const [giveUp, sentTo] of this.pending) if (sentTo === replica) giveUp();
  }

  private move(from: Replica, to: Replica, reason: string): void {
    if (this.current !== from) return;
    this.current = to;
    to.mayBeBehind();
    this.log?.warn({ from: from.origin, to: to.origin, reason }, 'Moved to another ClickHouse server');
  }
}

function firstToAnswer(replicas: readonly Replica[]): Promise<Replica | undefined> {
  const answers = replicas.map(async (replica) => ((await replica.ping()) ? replica : Promise.reject()));
  return Promise.any(answers).catch(() => undefined);
}
