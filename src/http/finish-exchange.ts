import { describeError, GatewayError } from '../error.js';
import type { Services } from './context.js';
import type { Exchange } from './exchange.js';
import { recordExchange } from './record-exchange.js';

/** Every answered request ends here: in the log, the metrics and the service datasources. */
export function finishExchange(exchange: Exchange, status: number, services: Services): void {
  const seconds = (performance.now() - exchange.started) / 1000;
  logExchange(exchange, status, seconds, services);
  recordExchange(exchange, status, seconds, services);
}

/** The query string is left out: it may hold a token. */
function logExchange(exchange: Exchange, status: number, seconds: number, { log, redact }: Services): void {
  const { error, written } = exchange;
  const isFault = error !== undefined && !(error instanceof GatewayError);
  const line = {
    request_id: exchange.id,
    method: exchange.request.method,
    path: redact(exchange.request.path),
    status,
    ms: Math.round(seconds * 10_000) / 10,
    token_name: exchange.grant?.name,
    pipe: exchange.pipe,
    datasource: written?.datasource,
    rows: written?.rows,
    quarantined: written?.quarantined,
    rows_read: exchange.read?.summary?.rowsRead,
    cache: exchange.read?.cache,
    error:
      error === undefined
        ? undefined
        : redact((isFault && error instanceof Error && error.stack) || describeError(error)),
  };
  log[isFault ? 'error' : 'info'](line, 'request');
}
