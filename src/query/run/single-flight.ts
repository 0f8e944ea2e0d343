import { GatewayError } from '../../base/error.js';
import type { Answer } from './answer.js';
import { callerDisconnected } from './queue.js';
import type { Reads, WriteClock } from './write-clock.js';

/** Runs a query. It calls `starting` when its wait in the queue ends, and stops when `signal` is aborted. */
export type Execution = (signal: AbortSignal, starting: () => void) => Promise<Answer>;

interface Subscriber {
  /** Given undefined when the caller must run the query for itself. */
  readonly resolve: (answer: Answer | undefined) => void;
  readonly reject: (error: unknown) => void;
  readonly isLeader: boolean;
}

interface SharedQuery {
  readonly stop: AbortController;
  /** Those who have not hung up, in order of arrival. */
  readonly subscribers: Set<Subscriber>;
  /** The write clock when ClickHouse was given the query. Absent while it waits. */
  since?: number;
}

/** Lets identical queries share one execution, which stops only when all their callers have hung up. */
export class SingleFlight {
  private readonly byKey = new Map<string, SharedQuery>();

  /** The clock misses other gateways' writes, so with `hasOtherWriters` a started query is never joined. */
  constructor(
    private readonly clock: WriteClock,
    private readonly hasOtherWriters: boolean,
  ) {}

  async share(key: string, reads: Reads, signal: AbortSignal, execute: Execution): Promise<Answer> {
    for (let current = this.byKey.get(key); ; current = undefined) {
      if (signal.aborted) throw callerDisconnected();
      const joined = current && this.mayJoin(current, reads) ? current : undefined;
      const answer = await subscribe(joined ?? this.launch(key, execute), signal, !joined);
      if (answer) return answer;
    }
  }

  private mayJoin({ stop, since }: SharedQuery, reads: Reads): boolean {
    if (stop.signal.aborted) return false;
    return since === undefined || (!this.hasOtherWriters && this.clock.isUnchanged(reads, since));
  }

  private launch(key: string, execute: Execution): SharedQuery {
    const shared: SharedQuery = { stop: new AbortController(), subscribers: new Set() };
    this.byKey.set(key, shared);
    const starting = (): void => {
      shared.since = this.clock.now;
    };
    const close = (): Set<Subscriber> => {
      if (this.byKey.get(key) === shared) this.byKey.delete(key);
      return shared.subscribers;
    };
    execute(shared.stop.signal, starting).then(
      (answer) => deliver(close(), answer),
      (error) => fail(close(), error),
    );
    return shared;
  }
}

async function subscribe(
  shared: SharedQuery,
  signal: AbortSignal,
  isLeader: boolean,
): Promise<Answer | undefined> {
  let leave = (): void => {};
  try {
    return await new Promise((resolve, reject) => {
      const subscriber = { resolve, reject, isLeader };
      shared.subscribers.add(subscriber);
      leave = () => {
        shared.subscribers.delete(subscriber);
        if (shared.subscribers.size === 0) shared.stop.abort();
        reject(callerDisconnected());
      };
      signal.addEventListener('abort', leave);
    });
  } finally {
    signal.removeEventListener('abort', leave);
  }
}

/** A spooled body can be read only once, so it goes to the first in line. */
function deliver(subscribers: Set<Subscriber>, answer: Answer): void {
  const { body } = answer;
  const isShareable = Buffer.isBuffer(body);
  if (subscribers.size === 0 && !isShareable) body.discard();
  let isFirst = true;
  for (const { resolve } of subscribers) {
    resolve(isShareable || isFirst ? answer : undefined);
    isFirst = false;
  }
}

/** A 429 applies only to the leader's token, so the other subscribers run the query themselves. */
function fail(subscribers: Set<Subscriber>, error: unknown): void {
  const isRefusal = error instanceof GatewayError && error.status === 429;
  for (const { resolve, reject, isLeader } of subscribers) {
    if (isRefusal && !isLeader) resolve(undefined);
    else reject(error);
  }
}
