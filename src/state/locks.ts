import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Leases } from './leases.js';

const POLL_MS = 25;

/** Fails with 503 if the lock was lost, as when Redis restarts. Call it before a step that cannot be undone. */
export type Confirm = () => Promise<void>;

/** Locks among all the gateways that share a Redis, or else within this one. They fail with 503 while Redis is away. */
export class Locks {
  constructor(private readonly leases: Leases) {}

  /** Waits for its turn. It is not re-entrant. */
  async withLock<Result>(name: string, work: (confirm: Confirm) => Promise<Result>): Promise<Result> {
    for (;;) {
      const done = await this.ifFree(name, work);
      if (done) return done.result;
      await sleep(POLL_MS);
    }
  }

  /** Does nothing while another has the lock. */
  async ifFree<Result>(
    name: string,
    work: (confirm: Confirm) => Promise<Result>,
  ): Promise<{ result: Result } | undefined> {
    const [names, id] = [[`lock:${name}`], randomUUID()];
    if (!(await this.leases.take(names, id))) return undefined;
    try {
      return { result: await work(() => this.leases.confirm(names, id)) };
    } finally {
      await this.leases.release(names, id);
    }
  }

  /** True for one caller with this key, and false for the others until `seconds` have passed. */
  claim(key: string, seconds: number): Promise<boolean> {
    return this.leases.claim(key, seconds);
  }
}
