import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayError } from '../base/error.js';
import type { Admission, Leases } from '../state/leases.js';
import type { Confirm } from '../state/locks.js';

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

/** Every write to a datasource passes here, so that a swap can have a moment with none under way on any gateway. */
export class WriteGate {
  constructor(
    private readonly leases: Leases,
    private readonly schema: GateSchema,
  ) {}

  /**
   * Runs `work` while no hold is on the datasource. Look its definition up inside `work`: it cannot change there.
   * A hold waits for `work`, so a long load should enter once for each portion.
   */
  async write<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
    const id = randomUUID();
    const deadline = performance.now() + MAX_WAIT_MS;
    for (;;) {
      const entry = await this.leases.enter(name, id);
      if (entry.kind !== 'held') {
        try {
          if (await this.schema.mayWrite(name, entry)) return await work();
        } finally {
          this.leases.leave(name, id);
        }
      }
      if (performance.now() > deadline) throw heldTooLong(name);
      await sleep(entry.kind === 'held' ? POLL_MS : UNSETTLED_POLL_MS);
    }
  }

  /**
   * Runs `work` with no write under way to these datasources, directly or through views. `work` must be brief,
   * and must not call `write` or `hold` for them.
   */
  async hold<Result>(held: readonly string[], work: (confirm: Confirm) => Promise<Result>): Promise<Result> {
    const names = [...new Set(held.flatMap((name) => this.schema.upstreamOf(name)))];
    const id = randomUUID();
    // Once before the hold too, so that writers wait only for the latest rows.
    await this.schema.catchUp?.(names);
    for (let timeout = FIRST_TIMEOUT_MS; ; timeout *= 2) {
      while (!(await this.leases.take(names, id))) await sleep(POLL_MS);
      let slow: string[];
      try {
        slow = await this.outwait(names, timeout, () => true);
        if (slow.length === 0) {
          await this.schema.catchUp?.(names);
          return await work(() => this.leases.confirm(names, id));
        }
      } finally {
        await this.leases.release(names, id);
      }
      // A long write, or one of a gateway that died, must not keep the others out. Retries get in meanwhile too.
      await this.outwait(names, Number.POSITIVE_INFINITY, (writer) => slow.includes(writer));
    }
  }

  /** The writers that are still there when the time is up. */
  private async outwait(
    names: readonly string[],
    milliseconds: number,
    counts: (writer: string) => boolean,
  ): Promise<string[]> {
    const deadline = performance.now() + milliseconds;
    for (;;) {
      const writers = (await this.leases.writers(names)).filter(counts);
      if (writers.length === 0 || performance.now() > deadline) return writers;
      await sleep(POLL_MS);
    }
  }
}

function heldTooLong(name: string): GatewayError {
  return new GatewayError('write_unavailable', `"${name}" is being changed. Nothing was stored; try again`);
}
