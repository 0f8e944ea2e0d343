import { GatewayError } from '../../base/error.js';
import type { QueryResult } from '../../engine/engine.js';

/** Bounds the temporary files of large results, which a caller who reads slowly can hold for long. */
export class PendingResults {
  bytes = 0;

  constructor(private readonly limitBytes: number) {}

  /** Counts the result until it is read or discarded. One that is alone may pass the bound. */
  admit(result: QueryResult): QueryResult {
    const { body } = result;
    if (Buffer.isBuffer(body)) return result;
    const { length } = body;
    if (this.bytes > 0 && this.bytes + length > this.limitBytes) {
      body.discard();
      throw new GatewayError(
        'too_many_queries',
        `Large results on their way are at their limit of ${this.limitBytes} bytes (PIPEGATE_MAX_PENDING_RESULTS_SIZE). Try again`,
      );
    }
    let counted = length;
    this.bytes += length;
    const release = (): void => {
      this.bytes -= counted;
      counted = 0;
    };
    const discard = (): void => {
      release();
      body.discard();
    };
    return { ...result, body: { length, discard, stream: () => body.stream().once('close', release) } };
  }
}
