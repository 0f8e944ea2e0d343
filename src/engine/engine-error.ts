import { GatewayError } from '../base/error.js';
import type { ErrorCode } from '../base/error-codes.js';
import type { DiskStatus, QueryLimits } from './engine.js';

export type EngineFailure =
  /** ClickHouse could not be reached, and nothing was sent. 503. */
  | 'unavailable'
  /** The connection or the engine was lost on the way: a write may or may not have happened. 503. */
  | 'interrupted'
  /** ClickHouse is out of memory or has too many queries or parts. 429. */
  | 'overloaded'
  /** 408, with `Timeout exceeded` in the message. */
  | 'timeout'
  /** The result is past its size limit. 400, naming the limit. */
  | 'too-large'
  /** The statement's signal was aborted. 499. */
  | 'cancelled'
  /** ClickHouse refused the statement, or it failed while running. 400. */
  | 'failed';

const CODES: Readonly<Record<EngineFailure, ErrorCode>> = {
  unavailable: 'clickhouse_unavailable',
  interrupted: 'clickhouse_unavailable',
  overloaded: 'clickhouse_overloaded',
  timeout: 'query_timeout',
  'too-large': 'result_too_large',
  cancelled: 'cancelled',
  failed: 'query_failed',
};

export interface ClickHouseException {
  readonly code: number;
  /** Such as `UNKNOWN_TABLE`. */
  readonly name: string;
  /** ClickHouse's whole message, with secrets redacted. It may quote SQL and values. */
  readonly text: string;
  /** The name that is unknown or misplaced, as the SQL has it. */
  readonly subject?: string;
}

/** `message` holds no SQL, row value, path or address. ClickHouse's own text goes in `adminMessage`. */
export class EngineError extends GatewayError {
  constructor(
    readonly failure: EngineFailure,
    message: string,
    readonly exception?: ClickHouseException,
    adminMessage: string | undefined = exception?.text,
    code = CODES[failure],
  ) {
    super(code, message, { adminMessage });
  }
}

/** The statement was running when another one forced a restart of the embedded engine. */
export class CutOffError extends EngineError {
  constructor() {
    const { message } = interrupted('');
    super('interrupted', message, undefined, `${message}: another query ignored its time limit`);
  }
}

export function hasFailure(error: unknown, failure: EngineFailure): boolean {
  return error instanceof EngineError && error.failure === failure;
}

/** Whether ClickHouse would answer the same to the same statement. */
export function isRefusal(error: unknown): error is EngineError {
  return hasFailure(error, 'failed');
}

/** Whether ClickHouse failed with an exception of one of these names. */
export function hasException(error: unknown, ...names: string[]): boolean {
  return error instanceof EngineError && names.includes(error.exception?.name ?? '');
}

// The failures that a driver notices itself, worded alike for both.

export function unavailable(reason: string): EngineError {
  const message = 'ClickHouse is not available';
  return new EngineError('unavailable', message, undefined, `${message}: ${reason}`);
}

export function interrupted(reason: string): EngineError {
  const message = 'ClickHouse was lost before it had answered';
  return new EngineError('interrupted', message, undefined, `${message}: ${reason}`);
}

export const DISK_FULL = 'The data disk is too full';

export function diskFull(
  { freeBytes, floorBytes }: DiskStatus,
  failure: 'unavailable' | 'interrupted' = 'unavailable',
): EngineError {
  const figures = `${freeBytes} bytes are free, and PIPEGATE_MIN_FREE_DISK is ${floorBytes}`;
  return new EngineError(
    failure,
    DISK_FULL,
    undefined,
    `${DISK_FULL}: ${figures}. Free some space, truncate or delete`,
    'disk_full',
  );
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
