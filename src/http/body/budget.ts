import { GatewayError } from '../../base/error.js';
import type { Reserve } from './read-body.js';

/** Bounds the memory that all the bodies under way hold together. A request that is alone may pass the bound. */
export class BodyBudget {
  private held = 0;

  constructor(private readonly limit: number) {}

  async within<Result>(work: (reserve: Reserve) => Promise<Result>): Promise<Result> {
    let own = 0;
    try {
      return await work((bytes) => {
        if (this.held > own && this.held + bytes > this.limit) throw this.refusal();
        own += bytes;
        this.held += bytes;
      });
    } finally {
      this.held -= own;
    }
  }

  private refusal(): GatewayError {
    const message = `The events under way are at their limit of ${this.limit} bytes. Nothing was stored; try again.`;
    return new GatewayError('ingest_overloaded', message);
  }
}
