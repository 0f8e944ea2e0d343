import { setTimeout as sleep } from 'node:timers/promises';
import { cancelled } from '../engine/failures.js';
import type { Confirm, Locks } from '../state/locks.js';

const POLL_MS = 50;

/** Runs `work` with all of the locks, which it takes in one order. Unlike `withLock`, the wait can be given up. */
export async function inTurn<Result>(
  locks: Locks,
  names: readonly string[],
  signal: AbortSignal | undefined,
  work: (confirm: Confirm) => Promise<Result>,
): Promise<Result> {
  const [first, ...rest] = [...new Set(names)].sort();
  if (first === undefined) return work(async () => {});
  const withRest = (confirmFirst: Confirm): Promise<Result> =>
    inTurn(locks, rest, signal, (confirmRest) => work(() => confirmFirst().then(confirmRest)));
  while (!signal?.aborted) {
    const done = await locks.ifFree(first, withRest);
    if (done) return done.result;
    await sleep(POLL_MS);
  }
  throw cancelled();
}

/** The lock that truncates, deletes, replaces, copies and populates of one table take turns on. */
export function rowsLock(table: string): string {
  return `rows:${table}`;
}
