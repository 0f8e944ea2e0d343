import type { QueryLimits } from '../engine.js';
import type { EngineError } from '../engine-error.js';
import { cancelled, timedOut, tooLarge } from '../failures.js';
import { TIMEOUT_GRACE_MS } from '../pinned-settings.js';

const CHECK_MS = 20;
/** How long past its limit a query may ignore KILL. A restart interrupts every other statement. */
const RESTART_GRACE_MS = 5000;

export interface Watched {
  readonly signal: AbortSignal | undefined;
  readonly limits: QueryLimits | undefined;
  resultBytes(): number;
  /** Called once, as soon as the statement is given up. */
  onStop?(reason: EngineError): void;
  /** Never rejects. */
  kill(): Promise<unknown>;
  restartEngine(): void;
}

/** Stops a running statement that is cancelled or past a limit. */
export class Watchdog {
  reason: EngineError | undefined;
  private killing = false;
  private readonly startedAt = performance.now();
  private readonly timer = setInterval(() => this.check(), CHECK_MS);
  private readonly onAbort = (): void => this.check();

  constructor(private readonly watched: Watched) {
    watched.signal?.addEventListener('abort', this.onAbort);
  }

  end(): void {
    clearInterval(this.timer);
    this.watched.signal?.removeEventListener('abort', this.onAbort);
  }

  private check(): void {
    const overdueMs =
      performance.now() - this.startedAt - (this.watched.limits?.timeoutSeconds ?? Infinity) * 1000;
    if (!this.reason) {
      this.reason = this.reasonToStop(overdueMs);
      if (!this.reason) return;
      this.watched.onStop?.(this.reason);
    }
    if (overdueMs > RESTART_GRACE_MS) {
      this.end();
      this.watched.restartEngine();
    } else this.kill();
  }

  private reasonToStop(overdueMs: number): EngineError | undefined {
    const { signal, limits } = this.watched;
    if (signal?.aborted) return cancelled();
    if (limits && this.watched.resultBytes() > limits.resultBytes) return tooLarge(limits);
    return overdueMs > TIMEOUT_GRACE_MS ? timedOut(limits) : undefined;
  }

  /** Repeated at every check, because KILL misses a statement that is still being parsed. */
  private async kill(): Promise<void> {
    if (this.killing) return;
    this.killing = true;
    await this.watched.kill();
    this.killing = false;
  }
}
