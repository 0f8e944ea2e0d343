import { randomUUID } from 'node:crypto';
import { poll } from '../base/retry.js';
import { cancelled } from '../engine/failures.js';
import type { Leases } from './leases.js';

const POLL_MS = 15;

/** Fails with 503 if the lock was lost, as when Redis restarts. Call it before a step that cannot be undone. */
export type Confirm = () => Promise<void>;
type Work<Result> = (confirm: Confirm) => Promise<Result>;

/**
 * Locks among all the gateways that share a Redis, or else within this one. They are not re-entrant, and fail with
 * 503 while Redis is away. Several names are taken all at once or not at all.
 */
export class Locks {
  constructor(
    private readonly leases: Leases,
    private readonly prefix = 'lock:',
  ) {}

  /** Waits for the lock. An abort ends the wait, and leaves work that has begun alone. */
  async withLock<Result>(
    names: string | readonly string[],
    signal: AbortSignal | undefined,
    work: Work<Result>,
  ): Promise<Result> {
    const done = await poll(() => this.ifFree(names, work), { delayMs: POLL_MS, signal });
    if (!done) throw cancelled();
    return done.result;
  }

  /** Does nothing while another has the lock. */
  async ifFree<Result>(
    names: string | readonly string[],
    work: Work<Result>,
  ): Promise<{ result: Result } | undefined> {
    const keys = [...new Set([names].flat())].map((name) => this.prefix + name);
    const id = randomUUID();
    if (!(await this.leases.take(keys, id))) return undefined;
    try {
      return { result: await work(() => this.leases.confirm(keys, id)) };
    } finally {
      await this.leases.release(keys, id);
    }
  }

  /** True for one caller with this key, and false for the others until `seconds` have passed. */
  claim(key: string, seconds: number): Promise<boolean> {
    return this.leases.claim(key, seconds);
  }
}

/**
 * Held by whatever changes a table in a way that a backfill cannot capture (a truncate, a delete, attaching parts),
 * and by a deployment or a backup of that table. Take locks in this order: `rows:`, `deploy`, then this.
 */
export function tableLock(table: string): string {
  return `table:${table}`;
}
