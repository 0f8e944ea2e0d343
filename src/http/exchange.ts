import type { MiddlewareHandler } from 'hono';
import { monotonicFactory } from 'ulid';
import { describeError, GatewayError } from '../error.js';
import { type AppEnvironment, Exchange, type RequestContext, type Services } from './context.js';
import { recordExchange } from './record-exchange.js';

/** Gives each request its id and CORS headers, answers preflights, and logs one line when it is done. */
export function beginExchange(services: Services): MiddlewareHandler<AppEnvironment> {
  const nextId = monotonicFactory(Math.random);
  return async (context, next) => {
    const exchange = new Exchange(nextId(), context.req.url);
    context.set('exchange', exchange);
    if (context.req.method === 'OPTIONS') context.res = preflight(context, exchange);
    else await next();
    logExchange(context, exchange, services);
    recordExchange(context, exchange, services);
  };
}

function preflight(context: RequestContext, exchange: Exchange): Response {
  const headers = {
    ...exchange.headers,
    'Access-Control-Allow-Methods': 'GET, POST, PUT, DELETE, OPTIONS',
    'Access-Control-Allow-Headers':
      context.req.header('access-control-request-headers') ?? 'Authorization, Content-Type',
    'Access-Control-Max-Age': '86400',
    Vary: 'Access-Control-Request-Headers',
  };
  return new Response(null, { status: 204, headers });
}

/** The query string is left out: it may hold a token. */
function logExchange(context: RequestContext, exchange: Exchange, { log, redact }: Services): void {
  const { error, written } = exchange;
  const isFault = error !== undefined && !(error instanceof GatewayError);
  const line = {
    request_id: exchange.id,
    method: context.req.method,
    path: redact(context.req.path),
    status: context.res.status,
    ms: Math.round((performance.now() - exchange.started) * 10) / 10,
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
