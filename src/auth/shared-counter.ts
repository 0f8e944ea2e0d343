import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { RateLimiterRedis, type RateLimiterRes } from 'rate-limiter-flexible';

const PROBE_MILLISECONDS = 1000;

/** Counts in Redis. After one failure no request waits for it, until a probe in the background succeeds. */
export class SharedCounter {
  private readonly counter: RateLimiterRedis;
  private nextProbe: number | undefined;

  constructor(
    redis: Redis,
    private readonly log: Logger,
  ) {
    this.counter = new RateLimiterRedis({
      storeClient: redis,
      keyPrefix: 'rate',
      points: Number.MAX_SAFE_INTEGER,
      duration: 1,
    });
  }

  /** Undefined while Redis cannot count. */
  async count(key: string, seconds: number): Promise<RateLimiterRes | undefined> {
    if (this.nextProbe === undefined)
      return this.counter.consume(key, 1, { customDuration: seconds }).catch(() => this.suspend());
    if (performance.now() >= this.nextProbe) {
      this.nextProbe = performance.now() + PROBE_MILLISECONDS;
      this.counter.consume('probe').then(
        () => this.resume(),
        () => this.suspend(),
      );
    }
    return undefined;
  }

  private suspend(): undefined {
    if (this.nextProbe === undefined)
      this.log.warn('Redis does not count: this gateway limits rates by itself');
    this.nextProbe = performance.now() + PROBE_MILLISECONDS;
  }

  private resume(): void {
    this.log.info('Rate limits are shared through Redis again');
    this.nextProbe = undefined;
  }
}
