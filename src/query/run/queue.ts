import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayError } from '../../base/error.js';
import { remember } from '../../base/remember.js';

const FLOOD_PAUSE_MILLISECONDS = 500;

export interface QueueLimits {
  readonly running: number;
  readonly waiting: number;
}

interface Waiter {
  readonly start: () => void;
  readonly reject: (error: Error) => void;
}

/**
 * Lets a few queries run and a bounded number wait. Token names are served round-robin, and at the limit
 * it sheds from the name with the most waiting, so that one noisy tenant cannot starve another.
 */
export class QueryQueue {
  running = 0;
  waiting = 0;
  private lastRejectedAt = Number.NEGATIVE_INFINITY;
  /** One queue for each name, in round-robin order. None is empty. */
  private readonly queues = new Map<string, Waiter[]>();

  constructor(private readonly limits: QueueLimits) {}

  async run<Result>(name: string, signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
    if (signal.aborted) throw callerDisconnected();
    if (this.running < this.limits.running) this.running++;
    else await this.wait(name, signal).catch((error: unknown) => this.delayRejection(error));
    try {
      return await work();
    } finally {
      this.startNext();
    }
  }

  /**
   * The first 429 is immediate. Those that follow wait a moment, or a caller who retries without pause would
   * keep the gateway so busy refusing that it could serve nobody else.
   */
  private async delayRejection(error: unknown): Promise<never> {
    if (error instanceof GatewayError && error.status === 429) {
      const isFlood = performance.now() - this.lastRejectedAt < 2 * FLOOD_PAUSE_MILLISECONDS;
      this.lastRejectedAt = performance.now();
      if (isFlood) await sleep(FLOOD_PAUSE_MILLISECONDS);
    }
    throw error;
  }

  private async wait(name: string, signal: AbortSignal): Promise<void> {
    if (this.waiting >= this.limits.waiting) this.shed(name);
    let leave = (): void => {};
    try {
      await new Promise<void>((start, reject) => {
        const waiter = { start, reject };
        leave = () => this.remove(name, waiter, callerDisconnected());
        signal.addEventListener('abort', leave);
        remember(this.queues, name, () => []).push(waiter);
        this.waiting++;
      });
    } finally {
      signal.removeEventListener('abort', leave);
    }
  }

  /** Makes room for `name` at the cost of the longest queue, unless its own would then be the longest. */
  private shed(name: string): void {
    const error = new GatewayError(
      'too_many_queries',
      `Too many queries: the limit of ${this.limits.waiting} waiting is reached`,
    );
    let longest: [string, Waiter[]] = [name, []];
    for (const entry of this.queues) if (entry[1].length > longest[1].length) longest = entry;
    const newest = longest[1].at(-1);
    if (!newest || longest[1].length <= (this.queues.get(name)?.length ?? 0) + 1) throw error;
    this.remove(longest[0], newest, error);
  }

  private remove(name: string, waiter: Waiter, error: Error): void {
    const queue = this.queues.get(name) ?? [];
    const index = queue.lastIndexOf(waiter);
    if (index < 0) return;
    queue.splice(index, 1);
    if (queue.length === 0) this.queues.delete(name);
    this.waiting--;
    waiter.reject(error);
  }

  /** A finished query's slot goes straight to the next waiter, so that no newcomer can slip in between. */
  private startNext(): void {
    const [next] = this.queues;
    if (!next) {
      this.running--;
      return;
    }
    const [name, queue] = next;
    const waiter = queue.shift();
    this.queues.delete(name);
    if (queue.length > 0) this.queues.set(name, queue);
    this.waiting--;
    waiter?.start();
  }
}

export function callerDisconnected(): GatewayError {
  return new GatewayError('cancelled', 'The caller hung up');
}
