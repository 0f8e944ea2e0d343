import { causedBy, describeError, GatewayError, isTemporary } from '../../base/error.js';
import type { ClickHouseException } from '../../engine/engine-error.js';
import { EngineError, isRefusal } from '../../engine/engine-error.js';

const SAFE_RETRY = 'Sending the request again may store rows twice, unless it has an Idempotency-Key';

/** Failures of the table or the server, which no choice of rows would avoid. */
const NOT_ABOUT_ROWS =
  /^(?:UNKNOWN_(?:TABLE|DATABASE|SETTING|STATUS_OF_INSERT)|NO_SUCH_COLUMN|ACCESS_DENIED|AUTHENTICATION|READONLY|SETTING_|TABLE_|NOT_ENOUGH_SPACE|CANNOT_(?:OPEN|WRITE|FSYNC|ALLOCATE|SCHEDULE)|FILE_|STD_EXCEPTION|KEEPER|NO_ZOOKEEPER|NETWORK|S3_|ABORTED)/;

/** `dictHas` looks for its dictionary only once it has a row. A row's own text never begins a message. */
const MISSING_DICTIONARY = /^Code: 36\. DB::Exception: Dictionary \(/;

/** ClickHouse's exception, when something in the rows may have caused it. */
export function rowException(error: unknown): ClickHouseException | undefined {
  const exception = isRefusal(error) ? error.exception : undefined;
  if (!exception || NOT_ABOUT_ROWS.test(exception.name)) return undefined;
  return MISSING_DICTIONARY.test(exception.text) ? undefined : exception;
}

/** Whether the write may work once ClickHouse is well again, whatever it has stored so far. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof GatewayError)) return false;
  return isTemporary(error) || (error.code === 'write_outcome_unknown' && isOutage(error.cause));
}

/** For rows that never went to their table, whatever became of the statement that failed. */
export function notSent(cause: unknown): unknown {
  if (!(cause instanceof EngineError) || cause.failure !== 'interrupted') return cause;
  return new EngineError('unavailable', cause.message, cause.exception, describeError(cause), cause.code);
}

export function failedInView(error: unknown): boolean {
  return error instanceof EngineError && /while pushing to view/.test(error.exception?.text ?? '');
}

/** Whether the failure came before any write. Memory can run out between two parts of one insert. */
export function storedNothing(error: unknown): boolean {
  if (!(error instanceof EngineError) || failedInView(error)) return false;
  if (error.failure === 'overloaded') return error.exception?.name !== 'MEMORY_LIMIT_EXCEEDED';
  return error.failure === 'unavailable';
}

export function viewFailure(table: string, cause: unknown, wasSent: boolean): GatewayError {
  const name = cause instanceof EngineError && cause.exception ? ` (${cause.exception.name})` : '';
  const message = `A materialized view of "${table}" failed${name}, so the rows ${wasSent ? 'may be partly' : 'were not'} stored`;
  return causedBy('view_failed', message, cause);
}

/** Never 429 or 503, which tell a client that nothing was stored. */
export function unknownOutcome(table: string, cause: unknown): GatewayError {
  const why = cause instanceof GatewayError ? ` (${cause.message})` : '';
  const message = `It is unknown whether "${table}" has the rows${why}. ${SAFE_RETRY}`;
  return causedBy('write_outcome_unknown', message, cause);
}

export function partlyStored(rows: number, quarantined: number, cause: unknown): GatewayError {
  const code = cause instanceof GatewayError && cause.code === 'view_failed' ? cause.code : 'partly_stored';
  const why = cause instanceof GatewayError ? `: ${cause.message}` : '';
  const message = `The request failed after ${rows} rows were stored and ${quarantined} quarantined${why}`;
  return causedBy(code, message, cause);
}
