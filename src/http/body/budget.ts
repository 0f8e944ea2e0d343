import { GatewayError } from '../../base/error.js';
import { SharedBudget } from '../../base/shared-budget.js';
import type { Reserve } from './read-body.js';

/** Bounds the memory that all the bodies under way hold together. */
export class BodyBudget {
  private readonly budget: SharedBudget;

  constructor(limit: number) {
    this.budget = new SharedBudget(limit);
  }

  async within<Result>(caller: string, work: (reserve: Reserve) => Promise<Result>): Promise<Result> {
    const holding = this.budget.open(caller);
    try {
      return await work((bytes) => {
        if (!holding.take(bytes)) throw this.refusal();
      });
    } finally {
      holding.release();
    }
  }

  private refusal(): GatewayError {
    const message = `The events under way are at their limit of ${this.budget.limit} bytes, or at this token's share of it. Nothing was stored; try again.`;
    return new GatewayError('ingest_overloaded', message);
  }
}
