import { randomUUID } from 'node:crypto';
import { poll } from '../base/retry.js';
import { cancelled } from '../engine/engine-error.js';
import type { Leases } from './leases.js';

const POLL_MS = 15;

/** Fails with 503 if the lock was lost, as when Redis restarts. Call it before a step that cannot be undone. */
export type Confirm = () => Promise<void>;
type Names = string | readonly string[];
type Work<Result> = (confirm: Confirm) => Promise<Result>;

/**
 * Locks among all the gateways that share a Redis, or else within this one. They are not re-entrant, and fail with
 * 503 while Redis is away.
 */
export class Locks {
  constructor(
    private readonly leases: Leases,
    private readonly prefix = 'lock:',
  ) {}

  /**
   * Waits for each name in sorted order, and keeps those that it has meanwhile, so that work on one name after
   * another cannot starve it. An abort ends the wait, and leaves work that has begun alone.
   */
  async withLock<Result>(names: Names, signal: AbortSignal | undefined, work: Work<Result>): Promise<Result> {
    const [keys, id] = [this.keysOf(names), randomUUID()];
    if (signal?.aborted) throw cancelled();
    const hasAll = await this.leases.take(keys, id);
    return this.releasing(keys, id, async (confirm) => {
      for (let count = 1; !hasAll && count <= keys.length; count++) {
        if (!(await poll(() => this.leases.take(keys.slice(0, count), id), { delayMs: POLL_MS, signal })))
          throw cancelled();
      }
      return work(confirm);
    });
  }

  /** Takes all of the names or none, and does nothing while another has one. */
  async ifFree<Result>(names: Names, work: Work<Result>): Promise<{ result: Result } | undefined> {
    const [keys, id] = [this.keysOf(names), randomUUID()];
    return (await this.leases.take(keys, id)) ? { result: await this.releasing(keys, id, work) } : undefined;
  }

  /** True for one caller with this key, and false for the others until `seconds` have passed. */
  claim(key: string, seconds: number): Promise<boolean> {
    return this.leases.claim(key, seconds);
  }

  private keysOf(names: Names): string[] {
    return [...new Set([names].flat())].sort().map((name) => this.prefix + name);
  }

  private async releasing<Result>(keys: readonly string[], id: string, work: Work<Result>): Promise<Result> {
    try {
      return await work(() => this.leases.confirm(keys, id));
    } finally {
      await this.leases.release(keys, id);
    }
  }
}

/**
 * Held by whatever changes a table in a way that a backfill cannot capture (a truncate, a delete, attaching parts),
 * and by a deployment or a backup of that table. Take locks in this order: `rows:`, `deploy`, then this.
 */
export function tableLock(table: string): string {
  return `table:${table}`;
}
