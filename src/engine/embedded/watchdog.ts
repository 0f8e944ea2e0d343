import type { QueryLimits } from '../engine.js';
import type { EngineError } from '../engine-error.js';
import { cancelled, timedOut, tooLarge } from '../engine-error.js';
import { TIMEOUT_GRACE_MS } from '../pinned-settings.js';

const CHECK_MS = 20;
/** How long past its limit a query may ignore KILL. A restart interrupts every other statement. */
const RESTART_GRACE_MS = 5000;

export interface WatchdogOptions {
  readonly signal: AbortSignal | undefined;
  readonly limits: QueryLimits | undefined;
  resultBytes(): number;
  /** The refusal of a statement that is filling its disk. */
  diskFailure(): EngineError | undefined;
  /** Called once, as soon as the statement must stop. */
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

  constructor(private readonly options: WatchdogOptions) {
    options.signal?.addEventListener('abort', this.onAbort);
  }

  end(): void {
    clearInterval(this.timer);
    this.options.signal?.removeEventListener('abort', this.onAbort);
  }

  private check(): void {
    const overdueMs =
      performance.now() - this.startedAt - (this.options.limits?.timeoutSeconds ?? Infinity) * 1000;
    if (!this.reason) {
      this.reason = this.reasonToStop(overdueMs);
      if (!this.reason) return;
      this.options.onStop?.(this.reason);
    }
    if (overdueMs > RESTART_GRACE_MS) {
      this.end();
      this.options.restartEngine();
    } else this.kill();
  }

  private reasonToStop(overdueMs: number): EngineError | undefined {
    const { signal, limits } = this.options;
    if (signal?.aborted) return cancelled();
    if (limits && this.options.resultBytes() > limits.resultBytes) return tooLarge(limits);
    return overdueMs > TIMEOUT_GRACE_MS ? timedOut(limits) : this.options.diskFailure();
  }

  /** Repeated at every check, because KILL misses a statement that is still being parsed. */
  private async kill(): Promise<void> {
    if (this.killing) return;
    this.killing = true;
    await this.options.kill();
    this.killing = false;
  }
}
