import { describeError, GatewayError } from '../../base/error.js';
import type { RecordParts } from './record.js';
import { recordRequest } from './record.js';
import type { RequestState } from './state.js';

/** Every answered request ends here: in the log, the metrics and the service datasources. */
export function finishRequest(state: RequestState, status: number, parts: RecordParts): void {
  const seconds = (performance.now() - state.started) / 1000;
  logRequest(state, status, seconds, parts);
  recordRequest(state, status, seconds, parts);
}

/** The query string is left out: it may hold a token. */
function logRequest(
  state: RequestState,
  status: number,
  seconds: number,
  { log, redact }: RecordParts,
): void {
  const { error, written } = state;
  const isFault = error !== undefined && !(error instanceof GatewayError);
  const line = {
    request_id: state.id,
    method: state.request.method,
    path: redact(state.request.path),
    status,
    ms: Math.round(seconds * 10_000) / 10,
    token_name: state.grant?.name,
    pipe: state.pipe,
    datasource: written?.datasource,
    rows: written?.rows,
    quarantined: written?.quarantined,
    rows_read: state.read?.summary?.rowsRead,
    cache: state.read?.cache,
    error:
      error === undefined
        ? undefined
        : redact((isFault && error instanceof Error && error.stack) || describeError(error)),
  };
  log[isFault ? 'error' : 'info'](line, 'request');
}
