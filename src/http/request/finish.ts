import { describeError, GatewayError } from '../../base/error.js';
import type { RecordParts } from './record.js';
import { recordRequest } from './record.js';
import type { RequestState } from './state.js';

/** Every answered request ends here: in the log, the metrics and the service datasources. */
export function finishRequest(state: RequestState, status: number, parts: RecordParts): void {
  const seconds = (performance.now() - state.started) / 1000;

  const { log, redact } = parts;
  const { error, written } = state;
  const isFault = error !== undefined && !(error instanceof GatewayError);
  const cause = (isFault && error instanceof Error && error.stack) || error;
  // The query string is left out: it may hold a token.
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
    error: cause === undefined ? undefined : redact(describeError(cause)),
  };
  log[isFault ? 'error' : 'info'](line, 'request');
  recordRequest(state, status, seconds, parts);
}
