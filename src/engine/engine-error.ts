import { GatewayError } from '../base/error.js';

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

const STATUS: Readonly<Record<EngineFailure, number>> = {
  unavailable: 503,
  interrupted: 503,
  overloaded: 429,
  timeout: 408,
  'too-large': 400,
  cancelled: 499,
  failed: 400,
};

export interface ClickHouseException {
  readonly code: number;
  /** Such as `UNKNOWN_TABLE`. */
  readonly name: string;
  /** ClickHouse's whole message, less any secret. It may quote SQL and values. */
  readonly text: string;
}

/** `message` holds no SQL, row value, path or address. ClickHouse's own words are the admin's message. */
export class EngineError extends GatewayError {
  constructor(
    readonly failure: EngineFailure,
    message: string,
    readonly exception?: ClickHouseException,
    adminMessage: string | undefined = exception?.text,
  ) {
    const status = STATUS[failure];
    super(status, message, {
      adminMessage,
      headers: status === 429 || status === 503 ? { 'Retry-After': '1' } : {},
    });
  }
}
