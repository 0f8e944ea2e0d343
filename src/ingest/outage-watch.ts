import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Engine } from '../engine/engine.js';
import { unavailable } from '../engine/engine-error.js';

const CHECK_MS = 250;
/** A write that has waited this long makes us ask whether ClickHouse is there. */
const SUSPECT_MS = 1500;
const FROZEN_MS = 2500;
/** An event that can be spooled waits no longer, whatever holds it up. */
const MAX_SPOOLABLE_MS = 10_000;

/** A signal costs more than the rest of a small write, so those that begin together share one. */
const SHARED = { writers: 64, milliseconds: 100 };

interface Wait {
  readonly since: number;
  readonly canSpool: boolean;
  readonly stop: AbortController;
  writers: number;
}

/** Ends the waits of writers when ClickHouse has stopped answering. A slow one that answers pings is waited for. */
export class OutageWatch {
  private readonly waits = new Set<Wait>();
  private readonly latest = new Map<boolean, Wait>();
  private freeze = new AbortController();
  private isFrozen = false;
  private isProbing = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly engine: Engine) {}

  /** Is aborted when ClickHouse is next found frozen, so that an insert does not hang on a dead connection. */
  nextFreeze(): AbortSignal {
    setMaxListeners(0, this.freeze.signal);
    return this.freeze.signal;
  }

  /** The signal is aborted when ClickHouse is frozen. With `canSpool`, also when it is away or takes too long. */
  async during<Result>(canSpool: boolean, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const wait = this.waitFor(canSpool);
    if (this.isFrozen) end(wait);
    wait.writers++;
    this.waits.add(wait);
    this.timer ??= setInterval(() => this.check(), CHECK_MS).unref();
    try {
      return await work(wait.stop.signal);
    } finally {
      if (--wait.writers === 0) this.waits.delete(wait);
    }
  }

  close(): void {
    clearInterval(this.timer);
  }

  private waitFor(canSpool: boolean): Wait {
    const [now, latest] = [performance.now(), this.latest.get(canSpool)];
    if (
      latest &&
      now - latest.since < SHARED.milliseconds &&
      latest.writers < SHARED.writers &&
      !latest.stop.signal.aborted
    )
      return latest;
    const wait = { since: now, canSpool, stop: new AbortController(), writers: 0 };
    setMaxListeners(0, wait.stop.signal);
    this.latest.set(canSpool, wait);
    return wait;
  }

  private check(): void {
    const now = performance.now();
    for (const wait of this.waits) if (wait.canSpool && now - wait.since > MAX_SPOOLABLE_MS) end(wait);
    const [oldest] = this.waits;
    if (this.isFrozen || (oldest && now - oldest.since > SUSPECT_MS)) void this.probe();
    else if (!oldest) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }

  private async probe(): Promise<void> {
    if (this.isProbing) return;
    this.isProbing = true;
    const ping = this.engine.ping();
    // The second pause lets an answer in, if it was this process that stood still.
    const timeout = sleep(FROZEN_MS, undefined, { ref: false }).then(() =>
      sleep(CHECK_MS, undefined, { ref: false }),
    );
    const answer = await Promise.race([ping, timeout]);
    this.isFrozen = answer === undefined;
    if (this.isFrozen) {
      this.freeze.abort();
      this.freeze = new AbortController();
    }
    for (const wait of this.waits) if (this.isFrozen || (!answer && wait.canSpool)) end(wait);
    if (await ping) this.isFrozen = false;
    this.isProbing = false;
  }
}

function end({ stop }: Wait): void {
  stop.abort(unavailable('it does not answer'));
}
