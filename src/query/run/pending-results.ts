import { GatewayError } from '../../base/error.js';
import { SharedBudget } from '../../base/shared-budget.js';
import type { QueryResult } from '../../engine/engine.js';

/** Bounds the temporary files of large results, which a caller who reads slowly can hold for long. */
export class PendingResults {
  private readonly budget: SharedBudget;

  constructor(limitBytes: number) {
    this.budget = new SharedBudget(limitBytes);
  }

  /** Counts the result until it is read or discarded. */
  admit(caller: string, result: QueryResult): QueryResult {
    const { body } = result;
    if (Buffer.isBuffer(body)) return result;
    const { length } = body;
    const { take, release } = this.budget.open(caller);
    if (!take(length)) {
      body.discard();
      throw new GatewayError(
        'too_many_queries',
        `Large results on their way are at their limit of ${this.budget.limit} bytes (PIPEGATE_MAX_PENDING_RESULTS_SIZE), or at this token's share of it. Try again`,
      );
    }
    const discard = (): void => {
      release();
      body.discard();
    };
    return { ...result, body: { length, discard, stream: () => body.stream().once('close', release) } };
  }
}
