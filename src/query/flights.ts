import { GatewayError } from '../error.js';
import type { Answer } from './answer.js';
import { hungUp } from './queue.js';
import type { Reads, WriteClock } from './write-clock.js';

/** Runs a query. It calls `starting` when its wait in the queue ends, and stops when `signal` is aborted. */
export type Execution = (signal: AbortSignal, starting: () => void) => Promise<Answer>;

interface Passenger {
  /** Given nothing when the caller must run the query for itself. */
  readonly resolve: (answer: Answer | undefined) => void;
  readonly reject: (error: unknown) => void;
  readonly isLeader: boolean;
}

interface Flight {
  readonly stop: AbortController;
  /** Those who have not hung up, in order of arrival. */
  readonly passengers: Set<Passenger>;
  /** The write clock when ClickHouse was given the query. Absent while it waits. */
  since?: number;
}

/** Lets identical queries share one execution, which stops only when all their callers have hung up. */
export class Flights {
  private readonly byKey = new Map<string, Flight>();

  /** Where others write too, the clock misses their writes, so only a query that has yet to start is joined. */
  constructor(
    private readonly clock: WriteClock,
    private readonly hasOtherWriters: boolean,
  ) {}

  async share(key: string, reads: Reads, signal: AbortSignal, execute: Execution): Promise<Answer> {
    for (let current = this.byKey.get(key); ; current = undefined) {
      if (signal.aborted) throw hungUp();
      const joined = current && this.mayJoin(current, reads) ? current : undefined;
      const answer = await board(joined ?? this.launch(key, execute), signal, !joined);
      if (answer) return answer;
    }
  }

  private mayJoin({ stop, since }: Flight, reads: Reads): boolean {
    if (stop.signal.aborted) return false;
    return since === undefined || (!this.hasOtherWriters && this.clock.isUnchanged(reads, since));
  }

  private launch(key: string, execute: Execution): Flight {
    const flight: Flight = { stop: new AbortController(), passengers: new Set() };
    this.byKey.set(key, flight);
    const starting = (): void => {
      flight.since = this.clock.now;
    };
    const close = (): Set<Passenger> => {
      if (this.byKey.get(key) === flight) this.byKey.delete(key);
      return flight.passengers;
    };
    execute(flight.stop.signal, starting).then(
      (answer) => deliver(close(), answer),
      (error) => fail(close(), error),
    );
    return flight;
  }
}

async function board(flight: Flight, signal: AbortSignal, isLeader: boolean): Promise<Answer | undefined> {
  let leave = (): void => {};
  try {
    return await new Promise((resolve, reject) => {
      const passenger = { resolve, reject, isLeader };
      flight.passengers.add(passenger);
      leave = () => {
        flight.passengers.delete(passenger);
        if (flight.passengers.size === 0) flight.stop.abort();
        reject(hungUp());
      };
      signal.addEventListener('abort', leave);
    });
  } finally {
    signal.removeEventListener('abort', leave);
  }
}

/** A spooled body can be read only once, so it goes to the first in line. */
function deliver(passengers: Set<Passenger>, answer: Answer): void {
  const { body } = answer;
  const isShareable = Buffer.isBuffer(body);
  if (passengers.size === 0 && !isShareable) body.discard();
  let isFirst = true;
  for (const { resolve } of passengers) {
    resolve(isShareable || isFirst ? answer : undefined);
    isFirst = false;
  }
}

/** That the leader's token was refused a place in the queue says nothing of the others'. */
function fail(passengers: Set<Passenger>, error: unknown): void {
  const isRefusal = error instanceof GatewayError && error.status === 429;
  for (const { resolve, reject, isLeader } of passengers) {
    if (isRefusal && !isLeader) resolve(undefined);
    else reject(error);
  }
}
