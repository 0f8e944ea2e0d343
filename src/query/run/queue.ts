import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayError } from '../../base/error.js';

const FLOOD_PAUSE_MILLISECONDS = 500;

export interface QueueLimits {
  readonly running: number;
  readonly waiting: number;
}

interface Waiter {
  readonly start: () => void;
  readonly refuse: (error: Error) => void;
}

/**
 * Lets a few queries run and a bounded number wait. Names take turns, and a full queue sheds from the
 * name with the most waiting, so that one noisy tenant cannot starve another.
 */
export class QueryQueue {
  running = 0;
  waiting = 0;
  private lastRefusal = Number.NEGATIVE_INFINITY;
  /** In turn order. No line is empty. */
  private readonly lines = new Map<string, Waiter[]>();

  constructor(private readonly limits: QueueLimits) {}

  async run<Result>(name: string, signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
    if (signal.aborted) throw hungUp();
    if (this.running < this.limits.running) this.running++;
    else await this.wait(name, signal).catch((error: unknown) => this.pace(error));
    try {
      return await work();
    } finally {
      this.startNext();
    }
  }

  /**
   * The first refusal is at once. Those that follow wait a moment, or a caller who retries without pause would
   * keep the gateway so busy refusing that it could serve nobody else.
   */
  private async pace(error: unknown): Promise<never> {
    if (error instanceof GatewayError && error.status === 429) {
      const isFlood = performance.now() - this.lastRefusal < 2 * FLOOD_PAUSE_MILLISECONDS;
      this.lastRefusal = performance.now();
      if (isFlood) await sleep(FLOOD_PAUSE_MILLISECONDS);
    }
    throw error;
  }

  private async wait(name: string, signal: AbortSignal): Promise<void> {
    if (this.waiting >= this.limits.waiting) this.shed(name);
    let leave = (): void => {};
    try {
      await new Promise<void>((start, refuse) => {
        const waiter = { start, refuse };
        leave = () => this.dismiss(name, waiter, hungUp());
        signal.addEventListener('abort', leave);
        const line = this.lines.get(name);
        if (line) line.push(waiter);
        else this.lines.set(name, [waiter]);
        this.waiting++;
      });
    } finally {
      signal.removeEventListener('abort', leave);
    }
  }

  /** Makes room for `name` at the cost of the longest line, unless its own would then be the longest. */
  private shed(name: string): void {
    const error = new GatewayError(
      'too_many_queries',
      `Too many queries: the limit of ${this.limits.waiting} waiting is reached`,
    );
    let longest: [string, Waiter[]] = [name, []];
    for (const entry of this.lines) if (entry[1].length > longest[1].length) longest = entry;
    const newest = longest[1].at(-1);
    if (!newest || longest[1].length <= (this.lines.get(name)?.length ?? 0) + 1) throw error;
    this.dismiss(longest[0], newest, error);
  }

  private dismiss(name: string, waiter: Waiter, error: Error): void {
    const line = this.lines.get(name) ?? [];
    const index = line.lastIndexOf(waiter);
    if (index < 0) return;
    line.splice(index, 1);
    if (line.length === 0) this.lines.delete(name);
    this.waiting--;
    waiter.refuse(error);
  }

  /** The place that a query leaves goes straight to the next, so that no newcomer can slip in between. */
  private startNext(): void {
    const [next] = this.lines;
    if (!next) {
      this.running--;
      return;
    }
    const [name, line] = next;
    const waiter = line.shift();
    this.lines.delete(name);
    if (line.length > 0) this.lines.set(name, line);
    this.waiting--;
    waiter?.start();
  }
}

export function hungUp(): GatewayError {
  return new GatewayError('cancelled', 'The caller hung up');
}
