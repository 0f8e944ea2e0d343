import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayError } from '../../base/error.js';
import { remember } from '../../base/remember.js';
import { shareOf } from '../../base/shared-budget.js';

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
 * it sheds from the name with the most waiting, so that one noisy tenant cannot starve another. No name gets all
 * of the running places.
 */
export class QueryQueue {
  running = 0;
  waiting = 0;
  private lastRejectedAt = Number.NEGATIVE_INFINITY;
  /** One queue for each name, in round-robin order. None is empty. */
  private readonly queues = new Map<string, Waiter[]>();
  private readonly runningByName = new Map<string, number>();

  constructor(private readonly limits: QueueLimits) {}

  /** `work` may call `keepUntil`, if ClickHouse goes on with its query after it has settled. */
  async run<Result>(
    name: string,
    signal: AbortSignal,
    work: (keepUntil: (ended: Promise<unknown>) => void) => Promise<Result>,
  ): Promise<Result> {
    if (signal.aborted) throw callerDisconnected();
    if (this.hasPlaceFor(name)) this.count(name, 1);
    else await this.wait(name, signal).catch((error: unknown) => this.delayRejection(error));
    let ended: Promise<unknown> | undefined;
    const leave = (): void => {
      this.count(name, -1);
      this.startNext();
    };
    try {
      return await work((given) => {
        ended = given;
      });
    } finally {
      if (ended) ended.then(leave, leave);
      else leave();
    }
  }

  private hasPlaceFor(name: string): boolean {
    const { running } = this.limits;
    return this.running < running && (this.runningByName.get(name) ?? 0) < shareOf(running);
  }

  private count(name: string, change: 1 | -1): void {
    const running = (this.runningByName.get(name) ?? 0) + change;
    this.running += change;
    if (running === 0) this.runningByName.delete(name);
    else this.runningByName.set(name, running);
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
    for (const [name, queue] of this.queues) {
      if (!this.hasPlaceFor(name)) continue;
      const waiter = queue.shift();
      this.queues.delete(name);
      if (queue.length > 0) this.queues.set(name, queue);
      this.waiting--;
      this.count(name, 1);
      waiter?.start();
      return;
    }
  }
}

export function callerDisconnected(): GatewayError {
  return new GatewayError('cancelled', 'The caller hung up');
}
