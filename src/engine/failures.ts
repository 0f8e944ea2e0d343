import type { QueryLimits } from './engine.js';
import { type ClickHouseException, EngineError } from './engine-error.js';

// The failures that a driver notices itself, worded alike for both.

export function unavailable(reason: string): EngineError {
  const message = 'ClickHouse is not available';
  return new EngineError('unavailable', message, undefined, `${message}: ${reason}`);
}

export function interrupted(reason: string): EngineError {
  const message = 'ClickHouse was lost before it had answered';
  return new EngineError('interrupted', message, undefined, `${message}: ${reason}`);
}

export function cancelled(): EngineError {
  return new EngineError('cancelled', 'The query was cancelled');
}

export function timedOut(limits: QueryLimits | undefined, exception?: ClickHouseException): EngineError {
  const limit = limits ? `${limits.timeoutSeconds} s` : "ClickHouse's time limit";
  return new EngineError('timeout', `Timeout exceeded: the query ran for longer than ${limit}`, exception);
}

export function tooLarge(limits: QueryLimits | undefined, exception?: ClickHouseException): EngineError {
  const limit = limits ? `the limit of ${limits.resultBytes} bytes` : "ClickHouse's limit";
  const message = `The result is larger than ${limit}. Ask for fewer rows or columns.`;
  return new EngineError('too-large', message, exception);
}
