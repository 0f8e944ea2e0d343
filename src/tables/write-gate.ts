import { randomUUID } from 'node:crypto';
import { GatewayError } from '../base/error.js';
import { poll } from '../base/retry.js';
import type { Admission, Leases } from '../state/leases.js';
import type { Confirm } from '../state/locks.js';
import { Locks } from '../state/locks.js';

const POLL_MS = 10;
const UNSETTLED_POLL_MS = 100;
const FIRST_TIMEOUT_MS = 1000;
const MAX_WAIT_MS = 60_000;

/** What the gate must know of the live project. */
export interface GateSchema {
  /** A datasource, and each whose rows reach it through views. */
  upstreamOf(name: string): readonly string[];
  /** Brings this gateway up to the live project. False while a deployment has the tables in between. */
  mayWrite(name: string, entry: Admission): Promise<boolean>;
  /** Waits for the rows that other gateways wrote to other replicas. */
  catchUp?(names: readonly string[]): Promise<void>;
}

/** It is called before a hold too, so that little is left for the time in which writers wait. */
type Settle = (names: readonly string[], areWritersHeld: boolean) => Promise<void>;

/** Every write to a datasource passes here, so that a swap can have a moment with none under way on any gateway. */
export class WriteGate {
  private settle: Settle = async () => {};

  constructor(
    private readonly leases: Leases,
    private readonly schema: GateSchema,
  ) {}

  /**
   * Runs `work` while no hold is on the datasource. Look its definition up inside `work`: it cannot change there.
   * A hold waits for `work`, so a long load should enter once for each batch.
   */
  async write<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
    const id = randomUUID();
    let isHeld = false;
    const attempt = async (): Promise<{ result: Result } | false> => {
      const admission = await this.leases.enter(name, id);
      isHeld = admission.kind === 'held';
      if (isHeld) return false;
      try {
        return (await this.schema.mayWrite(name, admission)) && { result: await work() };
      } finally {
        this.leases.leave(name, id);
      }
    };
    const delayMs = (): number => (isHeld ? POLL_MS : UNSETTLED_POLL_MS);
    const done = await poll(attempt, { delayMs, timeoutMs: MAX_WAIT_MS });
    if (done) return done.result;
    throw new GatewayError('write_unavailable', `"${name}" is being changed. Nothing was stored; try again`);
  }

  /**
   * Runs `work` with no write under way to these datasources, directly or through views. `work` must be brief,
   * and must not call `write` or `hold` for them.
   */
  async hold<Result>(held: readonly string[], work: (confirm: Confirm) => Promise<Result>): Promise<Result> {
    const names = this.withUpstream(held);
    const locks = new Locks(this.leases, '');
    // Once before the hold too, so that writers wait only for the latest rows.
    await this.schema.catchUp?.(names);
    for (let timeoutMs = FIRST_TIMEOUT_MS; ; timeoutMs *= 2) {
      const attempt = async (confirm: Confirm): Promise<{ result: Result } | { slow: string[] }> => {
        const slow = await this.waitForWriters(names, timeoutMs);
        if (slow.length > 0) return { slow };
        await this.schema.catchUp?.(names);
        return { result: await work(confirm) };
      };
      // All names or none, so that no writer is kept out while this waits for another hold.
      const outcome = (await poll(() => locks.ifFree(names, attempt), { delayMs: POLL_MS }))?.result;
      if (outcome && 'result' in outcome) return outcome.result;
      // The hold is given up while a slow or dead writer is waited for, so that other writers can go on.
      await this.waitForWriters(names, Infinity, outcome?.slow ?? []);
    }
  }

  /**
   * As `hold`, once the writes that outlived their requests are stored. Whatever snapshots, swaps or empties a table,
   * or gives it a view, needs this: afterwards such a write would no longer be known for a repeat.
   */
  async holdSettled<Result>(
    held: readonly string[],
    work: (confirm: Confirm) => Promise<Result>,
  ): Promise<Result> {
    await this.settle(this.withUpstream(held), false);
    return this.hold(held, async (confirm) => {
      await this.settle(this.withUpstream(held), true);
      return work(confirm);
    });
  }

  onSettle(settle: Settle): void {
    this.settle = settle;
  }

  private withUpstream(held: readonly string[]): string[] {
    return [...new Set(held.flatMap((name) => this.schema.upstreamOf(name)))];
  }

  /** Gives the writers that are still there when the time is up. */
  private async waitForWriters(names: string[], timeoutMs: number, only?: string[]): Promise<string[]> {
    let writers: string[] = [];
    const haveLeft = async (): Promise<boolean> => {
      writers = (await this.leases.writers(names)).filter((id) => only?.includes(id) ?? true);
      return writers.length === 0;
    };
    await poll(haveLeft, { delayMs: POLL_MS, timeoutMs });
    return writers;
  }
}
